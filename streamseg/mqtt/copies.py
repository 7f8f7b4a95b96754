"""Tells a new message from a copy that the broker sends for another matching subscription.

Two of our filters may overlap, as `home/+/power` and `+/kitchen/power` do, and the session may
hold subscriptions from an earlier configuration that we know nothing of. A broker may then send
one copy for each, in a row. But a plug may also truly send "0" twice, so likeness is not enough.

Under MQTT 5 each subscription has an id, which its copy carries. A run of like messages is one
message until an id comes round again. Under 3.1.1 we know only how many of our own filters match.
Some brokers then send that many copies and some send one, so we watch which this one does.
"""

from collections.abc import Sequence
from itertools import combinations

from streamseg.feeds.devices.topics import covers, overlap, unshared

_TOGETHER_S = 0.25  # copies come at once
_CONVINCING_RUNS = 2


class Copies:
    """For one connection."""

    def __init__(self) -> None:
        self._filters: list[str] = []
        self._overlaps: list[str] = []
        self._has_seen_ids = False
        self._doubled_runs = 0  # runs in a row that had one copy for each filter
        # The present run of like messages:
        self._content: object = None
        self._ids: set[int] = set()
        self._since_s = 0.0
        self._length = self._matching = 1

    def set_filters(self, filters: list[str]) -> None:
        self._filters = [unshared(each) for each in filters]
        pairs = combinations(self._filters, 2)
        self._overlaps = [both for pair in pairs if (both := overlap(*pair))]

    def is_copy(self, topic: str, content: object, ids: Sequence[int], now_s: float) -> bool:
        """`content` is what must be equal for two messages to be alike, the topic included."""
        is_alike, self._content = content == self._content, content
        if ids:
            self._has_seen_ids = True
            if is_alike and self._ids.isdisjoint(ids):
                self._ids.update(ids)
                return True
        elif self._has_seen_ids:
            if is_alike:  # ours all have ids, so this is for one that was left in the session
                return True
        elif self._overlaps:
            return self._is_copy_by_count(topic, is_alike, now_s)
        self._ids = set(ids)
        return False

    def _is_copy_by_count(self, topic: str, is_alike: bool, now_s: float) -> bool:
        if is_alike and now_s - self._since_s < _TOGETHER_S:
            self._length += 1
            is_first_copy = (self._length - 1) % self._matching == 0
            return self._doubled_runs >= _CONVINCING_RUNS and not is_first_copy
        if self._length % self._matching:
            self._doubled_runs = 0
        elif self._length == self._matching > 1:
            self._doubled_runs += 1
        self._since_s, self._length, self._matching = now_s, 1, 1
        if any(covers(both, topic) for both in self._overlaps):
            self._matching = sum(covers(each, topic) for each in self._filters)
        return False
