"""Going back to earlier parameters: on request, or because tuned ones are no longer trusted."""

import logging
import time

from streamseg.core.times import format_time
from streamseg.meters.meter import Meter, Provenance
from streamseg.meters.news import Response
from streamseg.meters.registry import Registry
from streamseg.store import versions, windows
from streamseg.store.database import Database
from streamseg.store.versions import ParamsVersion, RollbackCause, Verdict
from streamseg.store.windows import Interval

log = logging.getLogger(__name__)


def find_target(newest_first: list[ParamsVersion], version: object) -> ParamsVersion | None:
    """The version of that number; for None, the last other parameters that were not undone."""
    if version is not None:
        return next((each for each in newest_first if each.version == version), None)
    # Pins and calibrations make versions with the same parameters, so the rollback that brought
    # these may lie anywhere among them. Going on from where it went keeps the walk from turning.
    current = newest_first[0]
    here = current.version
    for entry in newest_first:
        if entry.version <= here:
            if entry.given != current.given:
                return entry
            here = entry.restores or entry.version
    return None


def restore(
    registry: Registry, meter: Meter, target: ParamsVersion, reason: str | None = None
) -> None:
    provenance = Provenance("rollback", target.scores, target.version, target.windows, reason)
    registry.swap(meter, target.given, provenance, pinned_delta_w=target.delta)


def undo_promotion(
    registry: Registry, database: Database, meter: Meter, cause: RollbackCause, reason: str
) -> None:
    """Go back to the parameters that were in force before the last promotion."""
    _undo(registry, meter, find_target(versions.read_all(database, meter.id), None), cause, reason)


def undo_if_labels_deleted(
    registry: Registry, database: Database, meter: Meter, deleted: Interval | None = None
) -> None:
    """Go back to the last untuned parameters, if a window that tuning used is gone.

    The database still holds the `deleted` window. What labels remain are retuned on at once.
    """
    if not meter.info.scores or meter.info.pinned:
        return
    newest_first = versions.read_all(database, meter.id)
    left = {(each.start_s, each.end_s) for each in windows.read_all(database, meter.id)} - {deleted}
    basis = newest_first[0].windows
    # Release 1.0 did not note the windows, and tuned on all of them.
    if left.issuperset(basis) if basis else (left and not deleted):
        return
    untuned = next((each for each in newest_first if not each.scores), None)
    reason = "labels that the tuned parameters rested on were deleted"
    _undo(registry, meter, untuned, "labels_deleted", reason)
    if left:
        meter.request_retune()


def _undo(
    registry: Registry,
    meter: Meter,
    target: ParamsVersion | None,
    cause: RollbackCause,
    reason: str,
) -> None:
    configured = registry.configured_params
    if (
        target
        and target.origin != "config"
        and (target.origin == "set" or target.given != configured)
    ):
        restore(registry, meter, target, reason)
    else:  # it followed the settings then, so it does again
        restores = target.version if target else None
        registry.reset_params(meter, Provenance("rollback", restores=restores, reason=reason))
    params = meter.effective_params
    said = f"{reason}. The earlier ones are back, as version {meter.version}: {params.describe()}"
    log.warning("rolled %r back: %s", meter.name, said)
    verdict = Verdict("rolled_back", said, version=meter.version, time=format_time(time.time()))
    meter.note_rollback(verdict)
    registry.count_rollback(cause)
    registry.respond(Response(meter.name, "retune", verdict))
