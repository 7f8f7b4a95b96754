"""Each meter in and out of the state that Quix keeps for its key."""

from collections import OrderedDict

from quixstreams import State

from streamseg.core.params import Params
from streamseg.core.segmenter import Segmenter
from streamseg.kafka.records import KafkaMeter

_KEYS = ("segmenter", "memory")
_MOST_KEPT = 2000  # the others are restored for each record, which takes half as long again


class MeterStates:
    """Quix's state is the truth, since another worker may have had the meter meanwhile.

    Restoring a meter takes longer than its reading does. So the meter that was last stored is used
    again if the state is still the one that it left.
    """

    def __init__(self, defaults: Params, stream_id: str) -> None:
        self._defaults = defaults
        self._stream_id = stream_id
        self._kept: OrderedDict[str, tuple[tuple[bytes, bytes], KafkaMeter]] = OrderedDict()

    def load(self, name: str, state: State[str, bytes]) -> KafkaMeter:
        engine, memory = (state.get_bytes(key) for key in _KEYS)
        kept = self._kept.pop(name, None)  # if its record fails halfway, it must not be used again
        if kept and kept[0] == (engine, memory):
            return kept[1]
        if engine:
            return KafkaMeter.restore(name, engine, memory, self._defaults)
        return KafkaMeter(name, Segmenter(name, self._defaults, stream_id=self._stream_id))

    def store(self, name: str, meter: KafkaMeter, state: State[str, bytes]) -> None:
        saved = meter.save()
        for key, value in zip(_KEYS, saved, strict=True):
            state.set_bytes(key, value)
        self._kept[name] = (saved, meter)
        if len(self._kept) > _MOST_KEPT:
            self._kept.popitem(last=False)
