"""Commit, then acknowledge and publish.

Why nothing is lost: readings, and the events that they decide, are committed together. Only then
are the readings acknowledged and the events published; and an event leaves the outbox only once
the broker has accepted it. A crash before the commit leaves the readings with the broker, and no
event was seen. A crash after it resends at worst the same events, with the same ids.
"""

import logging
import time

from streamseg.daemon.announcer import announce
from streamseg.daemon.meters import Meters
from streamseg.daemon.pacing import Pacing
from streamseg.daemon.publisher import Publisher
from streamseg.daemon.session import Session
from streamseg.daemon.stats import Stats
from streamseg.daemon.topics import Topics
from streamseg.store.database import WriteError

log = logging.getLogger(__name__)

MAX_QUEUE = 20_000  # messages, or readings, held in memory while commits fail

_RETRY_S = 1.0


class Committer:
    def __init__(
        self,
        meters: Meters,
        session: Session,
        publisher: Publisher,
        topics: Topics,
        pacing: Pacing,
        stats: Stats,
    ) -> None:
        self._meters = meters
        self._session = session
        self._publisher = publisher
        self._topics = topics
        self._pacing = pacing
        self._stats = stats
        self._retry_s = 0.0
        self._saved = (0, 0)
        self.error: str | None = None
        # Once a message is left unacknowledged, so must all after it be, until a new connection
        # has the broker send them again in order.
        self.turning_away = False

    @property
    def due_s(self) -> float:
        if self.error:
            return self._retry_s
        return 0.0 if self._meters.urgent else self._pacing.due_s

    @property
    def queue_depth(self) -> int:
        messages, readings = self._saved
        return max(self._stats.messages - messages, self._stats.readings - readings)

    def commit(self, *, save_all: bool = False) -> None:
        stats, started_s = self._stats, time.monotonic()
        try:
            news = self._meters.commit(save_all=save_all)
        except WriteError as error:
            log.error("%s Nothing is acknowledged until it is saved.", error)
            stats.write_errors += 1
            self.error, self._retry_s = str(error), time.monotonic() + _RETRY_S
            return
        stats.commit_duration.observe(time.monotonic() - started_s)
        if self.error:
            log.info("the database can be written again")
        self.error, self._saved = None, (stats.messages, stats.readings)
        self._pacing.committed()
        announce(news, self._publisher, self._topics)
        self._publisher.send()
        # The broker's answers to our events queue behind its readings, so under a long backlog
        # the outbox grows. Holding the acknowledgements makes it pause until we have caught up.
        if not self._publisher.is_behind:
            self._session.acknowledge()
        if self.turning_away and self._session.connected:
            self._session.drop()
