"""The saved format of the states. core/formats.py converts earlier ones to it."""

from array import array
from typing import TYPE_CHECKING, Any

from streamseg.core.detector import Context, Json
from streamseg.core.formats import pack, to_fields, to_list, unpack
from streamseg.core.params import Params
from streamseg.core.states.calibration import Calibration, Thresholds
from streamseg.core.states.drift import Announced
from streamseg.core.states.judge import JudgeState
from streamseg.core.states.ledger import Ledger
from streamseg.core.states.lookahead import LookAhead

if TYPE_CHECKING:
    from streamseg.core.states.detector import States

_PARAMS = ("epsilon", "delta", "smooth")
_CALIBRATION = (
    *("delta_w", "load_w", "noise_w", "last_level_w", "last_noise_w", "blocks", "resting"),
)
_JUDGE = ("count", "total_mw", "last_mw")
_LEDGER = (
    *("seq", "state", "start_ms", "summed_until"),
    *("readings", "total_mw", "min_mw", "max_mw", "energy_mw_ms"),
)
_LOOK_AHEAD = ("ahead", "period_ms", "oldest", "window_from", "judged_until", "until_review")
_ANNOUNCED = ("since_ms", "level_mw", "is_mean")
_STATES = ("before_mw", "settling_from", "run_until", "probation_until", "until_block")


def dump(states: "States") -> Json:
    thresholds, samples = states.thresholds, states.samples
    return {
        "params": to_list(thresholds.given, _PARAMS),
        "version": thresholds.version,
        "calibration": to_list(thresholds.calibration, _CALIBRATION),
        "look_ahead": to_list(samples, _LOOK_AHEAD),
        "times_ms": pack(samples.times_ms),
        "powers_mw": pack(samples.powers_mw),
        "judge": to_list(states.judge, _JUDGE),
        "announced": to_list(states.announced, _ANNOUNCED),
        "states": to_list(states, _STATES),
        "ledger": to_list(states.ledger, _LEDGER),
    }


def load(context: Context, saved: Json) -> dict[str, Any]:
    """The fields of `States`."""
    return {
        "thresholds": Thresholds(
            Params(**to_fields(saved["params"], _PARAMS)),
            saved["version"],
            Calibration(**to_fields(saved["calibration"], _CALIBRATION)),
        ),
        "ledger": Ledger(context.meter, context.stream_id, **to_fields(saved["ledger"], _LEDGER)),
        "samples": LookAhead(
            times_ms=array("Q", unpack(saved["times_ms"])),
            powers_mw=array("q", unpack(saved["powers_mw"])),
            **to_fields(saved["look_ahead"], _LOOK_AHEAD),
        ),
        "judge": JudgeState(**to_fields(saved["judge"], _JUDGE)),
        "announced": Announced(**to_fields(saved["announced"], _ANNOUNCED)),
        **to_fields(saved["states"], _STATES),
    }
