"""Runs retune jobs, one at a time, in a child process that the main loop never waits for."""

import logging
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, get_args

from msgspec.structs import replace
from prometheus_client import Histogram

from streamseg.core.params import Params
from streamseg.core.times import format_time
from streamseg.meters.meter import Meter
from streamseg.meters.news import Response
from streamseg.meters.registry import Registry
from streamseg.retune.job import Order
from streamseg.settings.model import RetuneSettings
from streamseg.store.records import Outcome, Verdict, from_json, to_json

log = logging.getLogger(__name__)

# -P: a folder named streamseg in the working directory must not be taken for us.
JOB_COMMAND = [sys.executable, "-P", "-m", "streamseg.retune.job"]


class _Job(NamedTuple):
    meter: Meter
    process: subprocess.Popen[bytes]
    started_s: float
    # As they were at the start. If either has changed, the verdict is out of date.
    params: Params
    labels_revision: int


class RetuneRunner:
    def __init__(self, settings: RetuneSettings, state_dir: Path, registry: Registry) -> None:
        self._settings = settings
        self._state_dir = state_dir
        self._registry = registry
        self._job: _Job | None = None
        self._scheduled_s = time.monotonic()
        self._due: set[Meter] = set()
        self.outcomes = Counter(dict.fromkeys(get_args(Outcome), 0))
        self.last_success_s = 0.0
        self.duration = Histogram(
            "streamseg_retune_duration_seconds",
            "Time taken by a retune job.",
            buckets=[1, 2, 5, 15, 60, 300],
            registry=None,
        )

    @property
    def busy_with(self) -> Meter | None:
        return self._job.meter if self._job else None

    def configure(self, settings: RetuneSettings) -> None:
        self._settings = settings

    def tend(self) -> None:
        """Collect a job that has ended, or start the next."""
        now_s, settings = time.monotonic(), self._settings
        if settings.interval and now_s - self._scheduled_s >= settings.interval:
            self._scheduled_s = now_s
            self._due = {meter for meter in self._registry if _has_new_labels(meter)}
        if job := self._job:
            if job.process.poll() is not None:
                self._finish(job, _read_verdict(job.process))
            elif now_s - job.started_s > settings.time_limit:
                self.stop()
                reason = f"the job took over {settings.time_limit:g} s (retune.time_limit)"
                self._finish(job, Verdict("timeout", reason))
        elif meter := next(
            (m for m in self._registry if m.record.retune_requested or m in self._due), None
        ):
            self._start(meter)

    def stop(self) -> None:
        if self._job:
            self._job.process.kill()
            self._job.process.communicate()

    def _start(self, meter: Meter) -> None:
        self._due.discard(meter)
        order = Order(
            state_dir=str(self._state_dir),
            meter_id=meter.id,
            current=meter.effective_params,
            gap_after_s=meter.record.gap_after_s,
            trials=self._settings.trials,
            max_delay=self._settings.max_delay,
            time_limit_s=self._settings.time_limit,
        )
        try:
            process = subprocess.Popen(
                [*JOB_COMMAND, to_json(order)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                process_group=0,  # Ctrl-C is for us, and we end it
            )
        except OSError as error:
            self._report(meter, Verdict("failed", f"cannot start the job: {error}"))
            return
        revision = meter.record.labels_revision
        self._job = _Job(meter, process, time.monotonic(), meter.params, revision)

    def _finish(self, job: _Job, verdict: Verdict) -> None:
        self._job = None
        self.duration.observe(time.monotonic() - job.started_s)
        meter = job.meter
        if self._registry.find(meter.name) is not meter:  # forgotten meanwhile
            return
        record = meter.record
        if record.labels_revision != job.labels_revision and not record.pinned:
            self.outcomes["superseded"] += 1
            self._start(meter)
            return
        if record.pinned or meter.params != job.params:
            verdict = Verdict("superseded", "the parameters were set or pinned meanwhile")
        elif not verdict.failed:
            self.last_success_s = time.time()
        if verdict.outcome == "promoted" and verdict.params:
            self._registry.swap(meter, verdict.params, "tuned", verdict.after)
            verdict = replace(verdict, version=meter.version)
        self._report(meter, verdict)

    def _report(self, meter: Meter, verdict: Verdict) -> None:
        level = logging.ERROR if verdict.failed else logging.INFO
        log.log(level, "retune of %r: %s: %s", meter.name, verdict.outcome, verdict.reason)
        self.outcomes[verdict.outcome] += 1
        meter.note_retune(replace(verdict, time=format_time(time.time())))
        self._registry.changed(meter)
        error = None if verdict.outcome in ("promoted", "kept") else verdict.reason
        self._registry.respond(Response(meter.name, "retune", verdict, error))


def _has_new_labels(meter: Meter) -> bool:
    record = meter.record
    return record.labels_revision > record.tuned_revision and not record.pinned


def _read_verdict(process: subprocess.Popen[bytes]) -> Verdict:
    last_line = b"".join(process.communicate()[0].splitlines()[-1:]).decode(errors="replace")
    if process.returncode == 0:
        with suppress(ValueError):
            return from_json(last_line, Verdict)
    return Verdict("failed", f"the job ended with status {process.returncode}: {last_line[:300]}")
