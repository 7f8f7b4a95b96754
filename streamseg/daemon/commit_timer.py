"""Decides when the next commit is due.

Few commits spare an SD card, so readings may wait for `storage.commit_interval`. But the broker
stops sending once its window of unacknowledged messages is full, and does not say how wide that
is. All that we see is a pause, which may as well be a quiet house.

The window can be full only when as many messages are waiting as ever have on this connection.
From the usual window of 20 upwards, we then take any pause for a full window. Below it, that would
make a commit of nearly every reading of a small home, so we try it out: we pause, acknowledge, and
watch whether that lets more messages through at once. A feed's own rhythm can look the same, so it
must happen twice, after pauses of different lengths.
"""

import math

_USUAL_WINDOW = 20  # mosquitto's under MQTT 3.1.1; RabbitMQ's is 10
_MAX_WAITING = 250  # at a crash they count against the queue of some brokers, 1,000 by default
_ALLOWED_PAUSE_S = (0.002, 2.5)  # its least and its most

_TRIAL_PAUSES_S = (0.7, 1.1)
_MIN_PAUSE_S = 0.5
_AT_ONCE_S = 0.25
_TRIALS_VALID_S = 600.0  # then they are repeated, in case their result was wrong


class CommitTimer:
    def __init__(self, interval_s: float, receive_maximum: int) -> None:
        self._interval_s = interval_s
        self._max_waiting = min(_MAX_WAITING, receive_maximum / 2)
        self._first_s: float | None = None  # since when something awaits a commit
        self._last_s = 0.0  # when the last message came
        self._widest = 0  # the most that have waited on this connection
        self._trials_passed = 0
        self._trial_s = 0.0  # when the last trial's acknowledgements were sent
        self._trial_is_open = self._trial_failed = False
        self.due_s = math.inf

    def reconnected(self) -> None:
        self._widen(0)

    def pending(self, now_s: float) -> None:
        """Notes that something awaits a commit."""
        if self._first_s is None:
            self._first_s, self.due_s = now_s, now_s + self._interval_s

    def arrived(self, now_s: float, unacknowledged: int) -> None:
        """Notes that messages have come which await a commit and their acknowledgement."""
        self._last_s = now_s
        self._judge_trial(now_s)
        if unacknowledged > self._widest:
            self._widen(unacknowledged)
        first_s = self._first_s = now_s if self._first_s is None else self._first_s
        allowed_pause_s = self._allowed_pause_s(unacknowledged, took_s=now_s - first_s)
        self.due_s = min(first_s + self._interval_s, now_s + allowed_pause_s)

    def committed(self) -> None:
        self._first_s, self.due_s = None, math.inf

    def acknowledged(self, now_s: float, count: int) -> None:
        """Notes acknowledgements. They start a trial if the window may have been full."""
        paused = now_s - self._last_s >= min(_MIN_PAUSE_S, self._interval_s / 2)
        if paused and count == self._widest and self._trials_passed < len(_TRIAL_PAUSES_S):
            self._trial_s, self._trial_is_open = now_s, True

    def _allowed_pause_s(self, unacknowledged: int, took_s: float) -> float:
        """How long a pause may now last before we commit."""
        if unacknowledged >= self._max_waiting:
            return 0.0
        if unacknowledged < self._widest:
            return math.inf
        if unacknowledged >= _USUAL_WINDOW or self._trials_passed == len(_TRIAL_PAUSES_S):
            # As long as these took to arrive; under a backlog that is next to nothing.
            return min(max(took_s, _ALLOWED_PAUSE_S[0]), _ALLOWED_PAUSE_S[1])
        return math.inf if self._trial_failed else _TRIAL_PAUSES_S[self._trials_passed]

    def _judge_trial(self, now_s: float) -> None:
        if self._trial_is_open:
            self._trial_is_open = False
            self._trial_failed = now_s - self._trial_s > _AT_ONCE_S
            self._trials_passed = 0 if self._trial_failed else self._trials_passed + 1
        elif self._trials_passed and now_s - self._trial_s > _TRIALS_VALID_S:
            self._trials_passed = 0

    def _widen(self, widest: int) -> None:
        """Notes that the window is at least this wide, and discards the earlier trials."""
        self._widest = widest
        self._trials_passed = 0
        self._trial_is_open = self._trial_failed = False
