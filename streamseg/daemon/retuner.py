"""Runs retune jobs, one at a time, in a child process that the main loop never waits for."""

import json
import logging
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from typing import Any

from streamseg.core.params import Params
from streamseg.core.times import format_time
from streamseg.daemon.meter import Meter
from streamseg.daemon.meters import Meters
from streamseg.daemon.settings import RetuneSettings
from streamseg.daemon.stats import Stats

log = logging.getLogger(__name__)

# -P: a folder named streamseg in the working directory must not be taken for us.
JOB_COMMAND = [sys.executable, "-P", "-m", "streamseg.cli.retune_job"]


@dataclass
class _Job:
    meter: Meter
    process: subprocess.Popen[bytes]
    started_s: float
    params: Params
    labels_revision: int


class Retuner:
    def __init__(self, settings: RetuneSettings, meters: Meters, stats: Stats) -> None:
        self.settings = settings
        self._meters = meters
        self._stats = stats
        self._job: _Job | None = None
        self._scheduled_s = time.monotonic()
        self._due: set[Meter] = set()

    def is_busy_with(self, meter: Meter) -> bool:
        return meter.record.retune_requested or (self._job is not None and self._job.meter is meter)

    def tend(self) -> None:
        now_s = time.monotonic()
        meters = self._meters.by_name.values()
        if self.settings.interval and now_s - self._scheduled_s >= self.settings.interval:
            self._scheduled_s = now_s
            self._due = {
                meter
                for meter in meters
                if meter.record.labels_revision > meter.record.tuned_revision
                and not meter.record.pinned
            }
        if job := self._job:
            if job.process.poll() is not None:
                self._finish(job, _result(job.process))
            elif now_s - job.started_s > self.settings.time_limit:
                self.stop()
                reason = f"the job took over {self.settings.time_limit:g} s (retune.time_limit)"
                self._finish(job, {"outcome": "timeout", "reason": reason})
        elif meter := next(
            (m for m in meters if m.record.retune_requested or m in self._due), None
        ):
            self._start(meter)

    def stop(self) -> None:
        if self._job:
            self._job.process.kill()
            self._job.process.communicate()

    def _start(self, meter: Meter) -> None:
        self._due.discard(meter)
        request = {
            "state_dir": str(self._meters.database.path.parent),
            "meter_id": meter.id,
            "current": asdict(meter.segmenter.effective_params),
            "gap_after_s": meter.record.gap_after_s,
            **self.settings.model_dump(exclude={"interval"}),
        }
        try:
            process = subprocess.Popen(
                [*JOB_COMMAND, json.dumps(request)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                process_group=0,  # Ctrl-C is for us, and we end it
            )
        except OSError as error:
            self._report(meter, {"outcome": "failed", "reason": f"cannot start the job: {error}"})
            return
        revision = meter.record.labels_revision
        self._job = _Job(meter, process, time.monotonic(), meter.segmenter.params, revision)

    def _finish(self, job: _Job, result: dict[str, Any]) -> None:
        self._job = None
        self._stats.retune_duration.observe(time.monotonic() - job.started_s)
        meter, record = job.meter, job.meter.record
        if self._meters.by_name.get(meter.name) is not meter:
            return
        if record.labels_revision != job.labels_revision and not record.pinned:
            self._stats.retunes["superseded"] += 1
            self._start(meter)
            return
        if record.pinned or meter.segmenter.params != job.params:
            result = {
                "outcome": "superseded",
                "reason": "the parameters were set or pinned meanwhile",
            }
        elif result["outcome"] not in ("failed", "timeout"):
            record.tuned_revision = job.labels_revision
            self._stats.last_retune_success_s = time.time()
        if result["outcome"] == "promoted":
            self._meters.swap(meter, Params(**result["params"]), "tuned", scores=result["after"])
            result["version"] = meter.version
        self._report(meter, result)

    def _report(self, meter: Meter, result: dict[str, Any]) -> None:
        outcome = result["outcome"]
        failed = outcome in ("failed", "timeout")
        level = logging.ERROR if failed else logging.INFO
        log.log(level, "retune of %r: %s: %s", meter.name, outcome, result["reason"])
        self._stats.retunes[outcome] += 1
        meter.record.retune_requested = False
        meter.record.last_retune = result | {"time": format_time(time.time())}
        self._meters.changed(meter)
        ran = outcome in ("promoted", "kept")
        error = {} if ran else {"error": result["reason"]}
        self._meters.respond(meter.name, {"command": "retune", "ok": ran, **error, **result})


def _result(process: subprocess.Popen[bytes]) -> dict[str, Any]:
    last_line = b"".join(process.communicate()[0].splitlines()[-1:]).decode(errors="replace")
    if process.returncode == 0 and last_line.startswith("{"):
        return dict(json.loads(last_line))
    reason = f"the job ended with status {process.returncode}: {last_line[:300]}"
    return {"outcome": "failed", "reason": reason}
