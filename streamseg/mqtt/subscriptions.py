"""Brings the subscriptions in the broker's session into line with the filters that we want.

The new ones are granted before an old one is given up, so that a topic which both match is never
without one. Each filter has a SUBSCRIBE to itself: some brokers take only a few at a time, and
under MQTT 5 that is how each gets an id of its own.
"""

from zlib import crc32

from streamseg.mqtt.connection import Connection, SubscribeAnswer

_LARGEST_ID = 2**28 - 1


class Subscriptions:
    def __init__(self, held: list[str]) -> None:
        self.held = held  # all that the session may have; replaced, never changed in place
        self.refusals: dict[str, str] = {}  # the broker's reason, by filter
        self._wanted: list[str] = []
        self._asked: dict[int, str] = {}  # the unanswered SUBSCRIBEs, by packet id
        self._leaving: dict[int, str] = {}  # the unanswered UNSUBSCRIBEs

    @property
    def are_pending(self) -> bool:
        return bool(self._asked)

    def want(self, filters: list[str]) -> None:
        self._wanted = filters

    def reconnected(self, *, resumed: bool) -> None:
        self._asked.clear()
        self._leaving.clear()
        if not resumed:
            self.held = []

    def send(self, connection: Connection) -> None:
        """Also for those that are held already, so that retained messages come again."""
        limits, self.refusals = connection.limits, {}
        for each in self._wanted:
            if reason := limits.forbids(each):
                self.refusals[each] = reason
                continue
            # Made from the filter, so that it is the same in every run.
            subscription_id = crc32(each.encode()) % _LARGEST_ID + 1
            self._asked[connection.subscribe(each, subscription_id)] = each
        self._hold(connection, list(dict.fromkeys([*self.held, *self._wanted])))

    def take_suback(self, connection: Connection, answer: SubscribeAnswer) -> None:
        topic_filter = self._asked.pop(answer.packet_id, None)
        if answer.refusal and topic_filter in self._wanted:
            self.refusals[topic_filter] = answer.refusal
        if not self._asked:
            for each in self.held:
                if each not in self._wanted:
                    self._leaving[connection.unsubscribe(each)] = each

    def take_unsuback(self, connection: Connection, packet_id: int) -> None:
        left = self._leaving.pop(packet_id, None)
        if left and left not in self._wanted:
            self._hold(connection, [each for each in self.held if each != left])

    def _hold(self, connection: Connection, filters: list[str]) -> None:
        self.held = filters
        connection.expect_filters(filters)
