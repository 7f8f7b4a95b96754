import pytest

from streamseg.feeds.power_names import meaning_of
from streamseg.feeds.units import UNITS, scaled


@pytest.mark.parametrize("symbol", UNITS)
def test_every_spelling_of_a_unit_is_known_in_a_name(symbol):
    for spelling in (symbol, *UNITS[symbol].words):
        assert meaning_of(f"kitchen ({spelling})")[:2] == (UNITS[symbol].quantity, symbol)


@pytest.mark.parametrize("symbol", UNITS)
def test_a_prefix_scales_as_in_the_si(symbol):
    expected = {"m": 0.001005, "k": 1005, "M": 1_005_000}.get(symbol[0], 1.005)
    assert scaled(1.005, UNITS[symbol].scale) == expected
