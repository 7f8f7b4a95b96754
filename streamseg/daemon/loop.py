"""The main loop: the one thread that drives the pipelines, the database and the connection."""

import gc
import json
import logging
import signal
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing, suppress

from streamseg.core.errors import StreamsegError
from streamseg.daemon import systemd
from streamseg.daemon.backlog import Backlog
from streamseg.daemon.control import RELOAD, STATUS, ControlServer
from streamseg.daemon.endpoints import serve_endpoints
from streamseg.daemon.metrics import DaemonCollector
from streamseg.daemon.parts import Parts
from streamseg.meters.commands import Request
from streamseg.meters.status import live_status
from streamseg.mqtt.packets import AcksArrived, Message, Outgoing, PublishAnswer
from streamseg.settings.model import Settings
from streamseg.store.database import Database, explained

log = logging.getLogger(__name__)

_TEND_S = 0.1
_SURVEY_S = 0.5  # for the chores that visit every meter
_FAREWELL_S = 3.0
_GATHER_S = 0.01
_FEW_MESSAGES = 10  # more than this, and waiting for further ones would gain little
_RELOADABLE = {
    *("sources", "segmentation", "cycles", "retune", "log_level"),
    *("home", "tariff", "meters"),
}


def run_daemon(settings: Settings, reload: Callable[[], Settings]) -> None:
    """Run until SIGTERM or SIGINT. SIGHUP calls `reload`."""
    with (
        closing(Database.open(settings.state_dir, patience_s=1)) as database,
        explained(database.path),
    ):
        gc.set_threshold(10_000)  # a batch of messages should die young
        Loop(settings, Parts(settings, database), reload).run()


class Loop:
    def __init__(self, settings: Settings, parts: Parts, reload: Callable[[], Settings]) -> None:
        self._settings = settings
        self._reload = reload
        self._database = parts.database
        self._topics = parts.topics
        self._registry = parts.registry
        self._session = parts.session
        self._delivery = parts.delivery
        self._timekeeper = parts.timekeeper
        self._intake = parts.intake
        self._dispatcher = parts.dispatcher
        self._prices = parts.prices
        self._backfill = parts.backfill
        self._retunes = parts.retunes
        self._health = parts.health
        self._reloads = Counter(applied=0, refused=0)
        self._collector = DaemonCollector(settings, parts, self._reloads)
        self._watchdog = systemd.Watchdog()
        self._backlog: Backlog | None = None
        self._signals: set[int] = set()
        self._tended_s = self._surveyed_s = time.monotonic()
        self._saved_filters = self._session.held_filters

    def run(self) -> None:
        settings = self._settings
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, lambda number, _: self._signals.add(number))
        self._registry.follow_settings(settings)
        self._prices.follow_settings(settings)
        self._subscribe()
        url = serve_endpoints(settings.metrics, self._collector, self._health)
        with closing(ControlServer(settings.state_dir)) as control:
            log.info("metrics on %smetrics", url)
            systemd.notify("READY=1")
            try:
                while not self._signals - {signal.SIGHUP}:
                    self._turn(control)
            finally:
                self._retunes.stop()
            systemd.notify("STOPPING=1")
        self._say_farewell()

    def _subscribe(self) -> None:
        self._session.subscribe(self._topics.filters(self._intake.filters, self._prices.topic))

    def _turn(self, control: ControlServer) -> None:
        session, delivery = self._session, self._delivery
        timeout_s = min(_TEND_S, max(0.0, delivery.commit_due_s - time.monotonic()))
        batch = session.poll(timeout_s, control.wake_fd)
        for incoming in batch:
            if isinstance(incoming, Message):
                self._take_message(incoming)
            elif isinstance(incoming, PublishAnswer):
                delivery.take_answer(incoming)
            elif isinstance(incoming, AcksArrived):
                delivery.take_acks_arrived(incoming)
            else:
                self._on_connected(incoming.resumed)
        self._release_backlog()
        now_s = time.monotonic()
        delivery.advance(now_s)
        control.serve_waiting(self._answer)
        if now_s - self._tended_s >= _TEND_S:
            self._tended_s = now_s
            self._tend(now_s)
        if 0 < len(batch) <= _FEW_MESSAGES:
            self._let_messages_gather()

    def _let_messages_gather(self) -> None:
        """Waking up costs more than a reading does, so a steady trickle is taken in batches."""
        delivery = self._delivery
        if not delivery.is_publishing and delivery.commit_due_s > time.monotonic() + _GATHER_S:
            time.sleep(_GATHER_S)

    def _take_message(self, message: Message) -> None:
        if self._backlog:
            self._backlog.hold(message)
        else:
            self._dispatcher.take_message(message, self._session.listened_s)

    def _release_backlog(self) -> None:
        backlog, connected = self._backlog, self._session.connected
        if backlog and (not connected or backlog.has_ended(time.monotonic())):
            self._backlog = None
            for message in backlog.in_order() if connected else backlog.not_coming_again():
                self._take_message(message)

    def _on_connected(self, resumed: bool) -> None:
        if resumed and not self._session.speaks_5:
            self._backlog = Backlog(self._settings.sources, self._registry, time.monotonic())
        self._delivery.reconnected(resumed=resumed)
        self._intake.reconnected()
        self._timekeeper.reconnected(resumed, self._session.listened_s)
        self._registry.renew_news()

    def _answer(self, request: Request) -> object:
        if request.command == RELOAD:
            return self._reload_settings()
        if request.command != STATUS:
            return self._dispatcher.answer(request)
        notes, health, busy_with = self._intake.notes, self._health, self._retunes.busy_with
        return live_status(
            self._registry, request.meter, notes, busy_with, health.problems, health.warnings
        )

    def _tend(self, now_s: float) -> None:
        """The chores that time brings, rather than a message."""
        session, delivery = self._session, self._delivery
        self._watchdog.feed()
        if signal.SIGHUP in self._signals:
            self._signals.remove(signal.SIGHUP)
            with suppress(StreamsegError):  # it has been logged
                self._reload_settings()
        session.tend()
        if session.held_filters != self._saved_filters:
            self._saved_filters = session.held_filters
            self._database.put("filters", json.dumps(session.held_filters))
        self._dispatcher.take_overdue(session.listened_s)
        if now_s - self._surveyed_s >= _SURVEY_S and not (delivery.write_error or self._backlog):
            self._surveyed_s = now_s
            self._intake.notice_silences(session.listened_s)
            self._retunes.tend()
        if session.connected:
            for topic, payload in self._intake.keepalives(now_s):
                session.publish(Outgoing(topic, payload), qos=0)
        if not delivery.write_error:
            self._backfill.tend()
        self._prices.tend(session.listened_s)
        warnings = session.warnings() | delivery.warnings() | self._prices.warnings
        self._health.report(session.problems() | delivery.problems(), warnings)

    def _reload_settings(self) -> list[str]:
        """Gives the changed settings that need a restart."""
        systemd.notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            new = self._reload()
        except (StreamsegError, OSError) as error:
            log.error("reload refused, the old settings stay: %s", error)
            self._reloads["refused"] += 1
            raise StreamsegError(f"the daemon keeps its old settings: {error}") from None
        else:
            fixed = self._apply_settings(new)
            log.info("reloaded the settings")
            self._reloads["applied"] += 1
            return fixed
        finally:
            systemd.notify("READY=1")

    def _apply_settings(self, new: Settings) -> list[str]:
        old = self._settings
        changed = {name for name, value in new if value != getattr(old, name)}
        if fixed := sorted(changed - _RELOADABLE):
            log.warning("changes to %s need a restart", ", ".join(fixed))
        self._settings = old.model_copy(update={name: getattr(new, name) for name in _RELOADABLE})
        if "sources" in changed:
            self._intake.set_sources(new.sources)
        self._retunes.configure(new.retune)
        self._delivery.commit()  # the prices are read from the database
        self._registry.follow_settings(new)
        self._prices.follow_settings(new)
        if changed & {"sources", "tariff"}:
            self._subscribe()
        self._delivery.commit()  # so that whoever asked reads the new tariff there
        logging.getLogger().setLevel(new.log_level.upper())
        return fixed

    def _say_farewell(self) -> None:
        """Messages that arrive meanwhile are not acknowledged, so they come again next time."""
        session, delivery = self._session, self._delivery
        self._timekeeper.save()
        delivery.commit(save_all=True)
        delivery.say_farewell()
        deadline_s = time.monotonic() + _FAREWELL_S
        while session.connected and delivery.is_publishing and time.monotonic() < deadline_s:
            delivery.publish()
            for incoming in session.poll(_TEND_S):
                if isinstance(incoming, PublishAnswer):
                    delivery.take_answer(incoming)
        session.close()
        delivery.commit()
        log.info("stopped")
