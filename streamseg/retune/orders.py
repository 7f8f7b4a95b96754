"""What the daemon asks of its child process, and what the child answers. Both go as JSON."""

from msgspec import Struct

from streamseg.core.params import Params
from streamseg.store.versions import Expectation, RollbackCause, Verdict
from streamseg.store.windows import Interval


class Order(Struct, frozen=True, tag=True):
    state_dir: str
    meter_id: int
    current: Params  # as they were given
    gap_after_s: float | None
    last_time_s: float | None
    time_limit_s: float


class RetuneOrder(Order, frozen=True):
    trials: int
    max_delay: int


class WatchOrder(Order, frozen=True):
    """Look at how promoted parameters have behaved."""

    since_s: float
    expectation: Expectation


class Answer(Struct, frozen=True):
    verdict: Verdict
    # With a promotion: the windows that it rests on, and what to watch it by.
    windows: tuple[Interval, ...] = ()
    expectation: Expectation | None = None
    cause: RollbackCause | None = None  # with the verdict of a watch that found trouble
