"""Whether retuned parameters may replace the current ones."""

from dataclasses import asdict
from typing import Any

from streamseg.core.errors import StreamsegError
from streamseg.core.params import Params
from streamseg.tuning.labelled import Labelled
from streamseg.tuning.search import Objective, choose, guess, search
from streamseg.tuning.space import derive_space

LEAST_LABELS = 6

_LEAST_GAIN = 0.01


def retune(data: Labelled, current: Params, trials: int, max_delay: int) -> dict[str, Any]:
    """Tune on the first two thirds of the labels, and compare on the rest.

    Gives `outcome` and `reason`; after a search also `params`, `before` and `after`.
    """
    labels = data.scorer().labels
    count = len(labels.start)
    if count < LEAST_LABELS:
        reason = f"too few labels: {count} with readings, and retuning needs {LEAST_LABELS}"
        return {"outcome": "too_few_labels", "reason": reason}
    first_held = 2 * count // 3
    train, held_out = data.split(
        int(labels.end[first_held - 1] + labels.start[first_held] + 1) // 2
    )
    alpha = data.tuning_alpha()
    try:
        space = derive_space(train, {}, max_delay)
    except StreamsegError as error:
        return {"outcome": "too_few_labels", "reason": str(error)}
    done = search(
        Objective(train, space, alpha=alpha), trials=trials, starts=[current, guess(space)]
    )
    candidate = choose(done, space).params

    before, after = (held_out.evaluate(params, alpha=alpha) for params in (current, candidate))
    better = after.composite >= before.composite + _LEAST_GAIN and after.event_f1 >= before.event_f1
    return {
        "outcome": "promoted" if better else "kept",
        "reason": (
            f"the candidate is {'better' if better else 'no better'} on {after.labels} held-out "
            f"labels: event F1 {after.event_f1:.3f} against {before.event_f1:.3f}, "
            f"composite {after.composite:.3f} against {before.composite:.3f}"
        ),
        "params": asdict(candidate),
        "before": asdict(before),
        "after": asdict(after),
    }
