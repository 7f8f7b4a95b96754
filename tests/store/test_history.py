import json
import random
import zlib

import pytest

from streamseg.store import history


@pytest.mark.parametrize("count", [0, 1, 2048, 9000])
def test_packing_in_pieces_keeps_the_released_format(count):
    rng = random.Random(count)
    intervals_ms = [rng.randint(-5, 9000) for _ in range(count)]
    powers_mw = [rng.choice([None, 0, rng.randint(-(10**7), 10**7)]) for _ in range(count)]
    text = json.dumps([intervals_ms, powers_mw], separators=(",", ":")).encode()

    readings = list(history.unpack(zlib.compress(text)))
    assert [w and round(w * 1000) for _, w in readings] == powers_mw
    columns = [t for t, _ in readings], [float("nan") if w is None else w for _, w in readings]
    assert zlib.decompress(history.pack(*columns)) == text


def test_readings_that_are_cut_short_are_an_error():
    with pytest.raises(zlib.error):
        list(history.unpack(history.pack([1, 2, 3], [4, 5, 6])[:-6]))
