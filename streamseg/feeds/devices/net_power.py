"""Import minus export, when the two do not always come together."""

from dataclasses import dataclass, field

from streamseg.feeds.devices.errors import NoReading

_TOGETHER_S = 0.4  # two halves of one telegram; the quickest meters send one a second


def _waiting() -> NoReading:
    return NoReading("half", "each with only one of import and export")


@dataclass(slots=True)
class _Side:
    power_w: float | None = None
    at_s: float = 0.0
    repeats: bool = False  # so it is sent with every telegram, and not only on change
    follows: bool = False  # it came just after the other side
    waits: bool = False


@dataclass(slots=True)
class NetPower:
    _sides: tuple[_Side, _Side] = field(default_factory=lambda: (_Side(), _Side()))

    def frame(self, import_w: float | None, export_w: float | None) -> float:
        """For meters whose short frames leave a direction out. Its last value may be old."""
        imported, exported = self._sides
        if import_w is not None and export_w is not None:
            imported.power_w, exported.power_w = import_w, export_w
            return import_w - export_w
        power_w = import_w if export_w is None else -export_w
        ours, other = (imported, exported) if export_w is None else (exported, imported)
        # A zero says nothing while power flows the other way; nor does half of a two-way flow.
        if other.power_w and (not power_w or ours.power_w):
            raise _waiting()
        if not power_w and ours is exported:
            raise _waiting()
        return power_w or 0.0

    def remember(self, power_w: float, is_export: bool) -> None:
        self._sides[is_export].power_w = power_w

    def half(self, power_w: float, is_export: bool, now_s: float) -> float:
        """For directions that come in messages of their own."""
        ours, other = self._sides[is_export], self._sides[not is_export]
        first = ours.power_w is None
        other_is_due = other.repeats and other.follows and other.at_s >= ours.at_s
        ours.repeats |= power_w == ours.power_w
        ours.follows = now_s - other.at_s < _TOGETHER_S
        ours.power_w, ours.at_s = power_w, now_s
        if other.power_w is None:
            # A direction that is sent only on change may never be heard of.
            ours.waits = first or not power_w
        else:
            # Netting against the last telegram's other half would show a level that never was.
            ours.waits = other_is_due and not other.waits and not ours.waits
        other.waits = False
        if ours.waits:
            raise _waiting()
        return (self._sides[0].power_w or 0.0) - (self._sides[1].power_w or 0.0)
