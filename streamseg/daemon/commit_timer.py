"""When to commit.

Few commits spare an SD card, but the broker stops sending once its window of unacknowledged
messages is full, and does not say how wide that is. So whenever more are waiting than this
connection has ever let wait, a pause is taken for a full window.
"""

import math

_USUAL_WINDOW = 20
_MOST_WAITING = 250  # at a crash they count against the queue of some brokers, 1,000 by default
_PATIENCE_S = (0.002, 2.5)


class CommitTimer:
    def __init__(self, interval_s: float, receive_maximum: int) -> None:
        self._interval_s = interval_s
        self._most_waiting = min(_MOST_WAITING, receive_maximum / 2)
        self._widest = _USUAL_WINDOW
        self._first_s: float | None = None
        self.due_s = math.inf

    @property
    def idle(self) -> bool:
        return self._first_s is None

    def reconnected(self) -> None:
        self._widest = _USUAL_WINDOW

    def pending(self, now_s: float, unacknowledged: int) -> None:
        """Something new awaits a commit."""
        if self._first_s is None:
            self._first_s = now_s
        self.due_s = self._first_s + self._interval_s
        if unacknowledged >= self._most_waiting:
            self.due_s = now_s
        elif unacknowledged >= self._widest:
            self._widest = unacknowledged
            # A pause as long as these took to arrive; under a backlog that is next to none.
            patience_s = min(max(now_s - self._first_s, _PATIENCE_S[0]), _PATIENCE_S[1])
            self.due_s = min(self.due_s, now_s + patience_s)

    def committed(self) -> None:
        self._first_s, self.due_s = None, math.inf
