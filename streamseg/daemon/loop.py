"""The main loop: the one thread that owns the engines, the database and the connection."""

import gc
import logging
import os
import secrets
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from streamseg.core.errors import StreamsegError
from streamseg.daemon import systemd
from streamseg.daemon.commands import Result
from streamseg.daemon.committer import Committer
from streamseg.daemon.control import ControlServer, Request
from streamseg.daemon.dispatcher import Dispatcher
from streamseg.daemon.endpoints import serve_endpoints
from streamseg.daemon.ingest import Ingest
from streamseg.daemon.meters import Meters
from streamseg.daemon.metrics import DaemonCollector, Snapshot
from streamseg.daemon.pacing import Pacing
from streamseg.daemon.publisher import Publisher
from streamseg.daemon.retuner import Retuner
from streamseg.daemon.session import Session
from streamseg.daemon.settings import Settings
from streamseg.daemon.stats import Stats
from streamseg.daemon.status import live_status
from streamseg.daemon.topics import Topics
from streamseg.feeds.devices import Router
from streamseg.store.database import Database, explained

log = logging.getLogger(__name__)

_TEND_S = 0.1
_SURVEY_S = 0.5  # for the chores that visit every meter
_STALLED_S = 30.0
_FAREWELL_S = 3.0
_RELOADABLE = {"sources", "segmentation", "retune", "log_level"}


def run_daemon(settings: Settings, reload: Callable[[], Settings]) -> None:
    """Until SIGTERM or SIGINT. SIGHUP calls `reload`."""
    with (
        closing(Database.open(settings.state_dir, patience_s=1)) as database,
        explained(database.path),
    ):
        if not database.get("instance"):  # the broker knows our session by it
            database.put("instance", secrets.token_hex(7))
            database.commit()
        gc.set_threshold(10_000)  # a batch of messages should die young
        Daemon(settings, database, reload).run()


class Daemon:
    def __init__(
        self, settings: Settings, database: Database, reload: Callable[[], Settings]
    ) -> None:
        self._settings = settings
        self._database = database
        self._reload = reload
        self._stats = stats = Stats()
        self._topics = Topics(settings)
        self._meters = meters = Meters(database, settings, stats)
        self._session = Session(settings.mqtt, self._topics.status, database, stats)
        self._publisher = Publisher(
            self._session, self._topics, database, stats, settings.storage.max_outbox
        )
        self._ingest = Ingest(Router(settings.sources), meters, stats, self._publisher.turns_away)
        self._retuner = Retuner(settings.retune, meters, stats)
        self._pacing = Pacing(settings.storage.commit_interval, settings.mqtt.receive_maximum)
        self._committer = Committer(
            meters, self._session, self._publisher, self._topics, self._pacing, stats
        )
        self._dispatcher = Dispatcher(
            settings, self._session, self._ingest, meters, self._committer, stats
        )
        self._watchdog = systemd.Watchdog()
        self._signals: set[int] = set()
        self._wake_in, self._wake_out = os.pipe()
        self._turned_s = self._surveyed_s = time.monotonic()
        self._problems: dict[str, str] = self._session.problems()
        self._session.on_connect = self._on_connect
        self._session.subscribe(self._topics.filters(self._ingest.router.filters))
        meters.follow_config(settings)

    def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._signals.add(number))
        collector = DaemonCollector(self._settings.metrics, self._stats, self._snapshot)
        with ExitStack() as stack:
            stack.callback(self._retuner.stop)
            http = serve_endpoints(self._settings.metrics, collector, self._health, self._readiness)
            control = stack.enter_context(
                closing(ControlServer(self._settings.state_dir, self._wake_out))
            )
            log.info("metrics on http://%s:%d/metrics", *http.server_address[:2])
            systemd.notify("READY=1")
            while not self._signals - {signal.SIGHUP}:
                self._turn(control)
            systemd.notify("STOPPING=1")
        self._say_farewell()

    def _turn(self, control: ControlServer) -> None:
        session, committer = self._session, self._committer
        timeout_s = min(_TEND_S, max(0.0, committer.due_s - time.monotonic()))
        messages = session.poll(self._wake_in, timeout_s)
        for message in messages:
            self._dispatcher.receive(message)
        now_s = time.monotonic()
        if messages:
            self._pacing.pending(now_s, len(session.unacknowledged))
        if now_s >= committer.due_s:
            committer.commit()
        self._publisher.send()
        if not control.requests.empty():
            self._serve(control)
        if now_s - self._turned_s >= _TEND_S:
            self._turned_s = now_s
            self._tend(now_s)

    def _serve(self, control: ControlServer) -> None:
        os.read(self._wake_in, 1)
        request, answer = control.requests.get()
        try:
            answer.set_result(self._answer(request))
        except StreamsegError as error:
            answer.set_exception(error)

    def _answer(self, request: Request) -> Result:
        if request.command != "status":
            return self._dispatcher.answer(*request)
        notes = self._ingest.notes
        return live_status(self._meters, request.meter, notes, self._retuner, self._problems)

    def _tend(self, now_s: float) -> None:
        session = self._session
        self._watchdog.feed()
        if signal.SIGHUP in self._signals:
            self._signals.remove(signal.SIGHUP)
            self._apply_reload()
        session.tend()
        self._publisher.retry_refused()
        if now_s - self._surveyed_s >= _SURVEY_S and not self._committer.error:
            self._surveyed_s = now_s
            self._ingest.notice_silences(session.listened_s)
            self._retuner.tend()
        if session.connected:
            for topic, payload in self._ingest.router.keepalives(now_s):
                session.publish(topic, payload, qos=0)
        if self._pacing.idle and (
            self._database.unsaved or self._meters.journal.entries or session.unacknowledged
        ):
            self._pacing.pending(now_s, 0)
        self._problems = self._find_problems()

    def _on_connect(self) -> None:
        for part in (self._publisher, self._dispatcher, self._pacing, self._ingest):
            part.reconnected()
        self._meters.renew_news()

    def _apply_reload(self) -> None:
        systemd.notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            new = self._reload()
        except (StreamsegError, OSError) as error:
            log.error("reload refused, the old settings stay: %s", error)
            self._stats.reloads["refused"] += 1
        else:
            old = self._settings
            changed = {name for name, value in new if value != getattr(old, name)}
            if fixed := changed - _RELOADABLE:
                log.warning("changes to %s need a restart", ", ".join(sorted(fixed)))
            self._settings = old.model_copy(
                update={name: getattr(new, name) for name in _RELOADABLE}
            )
            if "sources" in changed:
                self._ingest.router = Router(new.sources)
                self._session.subscribe(self._topics.filters(self._ingest.router.filters))
            self._retuner.settings = new.retune
            self._meters.follow_config(self._settings)
            logging.getLogger().setLevel(new.log_level.upper())
            log.info("reloaded the settings")
            self._stats.reloads["applied"] += 1
        systemd.notify("READY=1")

    def _say_farewell(self) -> None:
        """Messages that arrive meanwhile are not acknowledged, so they come again next time."""
        self._committer.commit(save_all=True)
        self._publisher.announce_status(b"offline")
        deadline_s = time.monotonic() + _FAREWELL_S
        while self._session.connected and self._publisher.busy and time.monotonic() < deadline_s:
            self._publisher.send()
            self._session.poll(self._wake_in, _TEND_S)
        self._session.close()
        self._committer.commit()
        log.info("stopped")

    def _find_problems(self) -> dict[str, str]:
        problems = self._session.problems() | self._publisher.problems()
        if self._committer.error:
            problems["write_failed"] = self._committer.error
        return problems

    # The HTTP threads call these three.

    def _health(self) -> list[str]:
        stalled_s = time.monotonic() - self._turned_s
        return [f"the main loop has not turned for {stalled_s:.0f} s"] * (stalled_s > _STALLED_S)

    def _readiness(self) -> list[str]:
        return self._health() + list(self._problems.values())

    def _snapshot(self) -> Snapshot:
        session = self._session
        return Snapshot(
            connected=session.connected,
            problems=self._problems,
            queue_depth=self._committer.queue_depth,
            outbox_depth=self._publisher.depth,
            max_outbox=self._settings.storage.max_outbox,
            database_bytes=self._database.size_bytes(),
            listened_s=session.listened_s,
            stalled_s=time.monotonic() - self._turned_s,
            meters=list(self._meters.by_name.values()),
        )
