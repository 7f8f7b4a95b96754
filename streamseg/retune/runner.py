"""Runs retune jobs, one at a time, in a child process that the main loop never waits for.

A promotion is then watched: the same child checks, ever more seldom, how the new parameters have
behaved on the meter's readings. If they give far too many transitions or far too few, the
promotion is undone.
"""

import logging
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple, get_args

from msgspec.structs import replace
from prometheus_client import Histogram

from streamseg.core.params import Params
from streamseg.core.times import format_time
from streamseg.meters.meter import Meter, Provenance
from streamseg.meters.news import Response
from streamseg.meters.registry import Registry
from streamseg.meters.rollback import undo_promotion
from streamseg.retune.job import OUT_OF_MEMORY, JobInput, JobResult, RetuneInput, WatchInput
from streamseg.settings.model import RetuneSettings
from streamseg.store.database import Database, from_json, to_json
from streamseg.store.versions import Outcome, Verdict, Watch

log = logging.getLogger(__name__)

# -P: a folder named streamseg in the working directory must not be taken for us.
JOB_COMMAND = [sys.executable, "-P", "-m", "streamseg.retune.job"]

# In the time of the meter's readings. All the checks together take about a week.
_FIRST_WAIT_S, _WAIT_GROWTH, _LONGEST_WAIT_S = 600.0, 1.25, 3 * 3600.0
_CHECKS = 66


class _RunningJob(NamedTuple):
    meter: Meter
    input: JobInput
    process: subprocess.Popen[bytes]
    started_s: float
    labels_revision: int  # at the start


class RetuneRunner:
    def __init__(self, settings: RetuneSettings, database: Database, registry: Registry) -> None:
        self._settings = settings
        self._database = database
        self._registry = registry
        self._job: _RunningJob | None = None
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
        """The meter that is being retuned."""
        job = self._job
        return job.meter if job and isinstance(job.input, RetuneInput) else None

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
                self._finish(job, _read_result(job.process))
            elif now_s - job.started_s > settings.time_limit:
                self.stop()
                reason = f"the job took over {settings.time_limit:g} s (retune.time_limit)"
                self._finish(job, JobResult(Verdict("timeout", reason)))
        elif meter := next(
            (m for m in self._registry if m.info.retune_requested or m in self._due), None
        ):
            self._start_retune(meter)
        elif watched := [meter for meter in self._registry if _is_check_due(meter)]:
            self._start_check(watched)

    def stop(self) -> None:
        if self._job:
            self._job.process.kill()
            self._job.process.communicate()

    def _start_retune(self, meter: Meter) -> None:
        self._due.discard(meter)
        job = RetuneInput(*self._inputs(meter), self._settings.trials, self._settings.max_delay)
        try:
            self._start(meter, job)
        except OSError as error:
            self._report(meter, Verdict("failed", f"cannot start the job: {error}"))

    def _start_check(self, watched: list[Meter]) -> None:
        watches = [(meter.info.watch, meter) for meter in watched if meter.info.watch]
        watch, meter = min(watches, key=lambda pair: pair[0].checked_s)
        checked = replace(watch, checked_s=meter.last_time_s, checks=watch.checks + 1)
        meter.set_watch(checked if checked.checks < _CHECKS else None)
        self._registry.changed(meter)  # which also commits its newest readings, for the child
        try:
            self._start(meter, WatchInput(*self._inputs(meter), watch.since_s, watch.expectation))
        except OSError as error:
            log.warning("cannot check the tuned parameters of %r: %s", meter.name, error)

    def _inputs(self, meter: Meter) -> tuple[str, int, Params, float | None, float | None, float]:
        """The fields of `JobInput`."""
        return (
            *(str(self._database.path.parent), meter.id, meter.params),
            *(meter.info.gap_after_s, meter.last_time_s, self._settings.time_limit),
        )

    def _start(self, meter: Meter, job: JobInput) -> None:
        process = subprocess.Popen(
            [*JOB_COMMAND, to_json(job)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=0,  # Ctrl-C is for us, and we end it
        )
        self._job = _RunningJob(meter, job, process, time.monotonic(), meter.info.labels_revision)

    def _finish(self, job: _RunningJob, result: JobResult) -> None:
        self._job = None
        meter = job.meter
        if self._registry.find(meter.name) is not meter:  # forgotten meanwhile
            return
        is_outdated = meter.info.pinned or meter.params != job.input.current
        if isinstance(job.input, RetuneInput):
            self._finish_retune(job, result, is_outdated)
        elif result.verdict.failed:
            reason = result.verdict.reason
            log.warning("cannot check the tuned parameters of %r: %s", meter.name, reason)
        elif result.cause and not is_outdated:
            reason = result.verdict.reason
            undo_promotion(self._registry, self._database, meter, result.cause, reason)

    def _finish_retune(self, job: _RunningJob, result: JobResult, is_outdated: bool) -> None:
        self.duration.observe(time.monotonic() - job.started_s)
        meter, verdict = job.meter, result.verdict
        if meter.info.labels_revision != job.labels_revision and not meter.info.pinned:
            self.outcomes["superseded"] += 1
            self._start_retune(meter)
            return
        if is_outdated:
            verdict = Verdict("superseded", "the parameters were set or pinned meanwhile")
        elif not verdict.failed:
            self.last_success_s = time.time()
        if verdict.outcome == "promoted" and verdict.params and result.expectation:
            provenance = Provenance("tuned", verdict.after, windows=result.windows)
            self._registry.swap(meter, verdict.params, provenance)
            since_s = meter.last_time_s or 0.0
            meter.set_watch(Watch(result.expectation, since_s, checked_s=since_s))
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
    info = meter.info
    return info.labels_revision > info.tuned_revision and not info.pinned


def _is_check_due(meter: Meter) -> bool:
    watch = meter.info.watch
    if not watch or meter.info.pinned or meter.last_time_s is None:
        return False
    wait_s = min(_FIRST_WAIT_S * _WAIT_GROWTH**watch.checks, _LONGEST_WAIT_S)
    return abs(meter.last_time_s - watch.checked_s) >= wait_s  # a clock can be set back


def _read_result(process: subprocess.Popen[bytes]) -> JobResult:
    last_line = b"".join(process.communicate()[0].splitlines()[-1:]).decode(errors="replace")
    if process.returncode == 0:
        with suppress(ValueError):
            return from_json(last_line, JobResult)
    reason = f"the job ended with status {process.returncode}: {last_line[:300]}"
    if process.returncode == -signal.SIGKILL:  # how Linux ends a process when memory is short
        reason = f"the job was killed, most likely because {OUT_OF_MEMORY}"
    return JobResult(Verdict("failed", reason))
