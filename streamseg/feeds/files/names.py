"""What a column's name says about its role. `feeds/power_names.py` knows the quantities."""

import re
from collections.abc import Set
from functools import lru_cache

from streamseg.feeds.files.cells import clean
from streamseg.feeds.power_names import meaning_of, quantity_of
from streamseg.feeds.units import Quantity


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


START = _set("start begin from onset on von van beginn anfang début inicio")
END = _set("end stop to until till finish off bis ende fin")
DURATION = _set("duration length dauer")
TIME = _set(
    "time times timestamp timestamps datetime date ts tst t epoch unix unixtime utc seconds"
    " elapsed millis changed updated zeit datum uhrzeit zeitstempel zeitpunkt heure horodatage"
    " horodate temps fecha hora tiempo tijd tijdstip"
)
TODAY = _set("today daily heute vandaag aujourd hoy oggi hoje")
CALENDAR = _set("year month day hour minute second weekday week")
VALUE = _set("value values val read reading state payload wert messwert waarde valeur valor")
INDEX = _set("index idx id row no nr n unnamed table seq sequence record")
IDENTITY = _set("id ean eancode serial mpan mprn account code circuit phase house household")
QUANTITY = _set("field key metric")
ENTITY = QUANTITY | _set("entity sensor device meter channel statistic topic series measurement")
# Each may also be a remark on one series, such as the appliance that has just been switched on.
LOAD = _set("appliance load plug socket outlet circuit gerät verbraucher apparaat appareil")
UNIT = _set("unit units uom einheit eenheid unité unite unidad enhet")
REMARK = _set("state status note notes comment remark event label mode relay action")
STATES = _set("on off true false yes no idle running standby open closed an aus ein")
SUMMARY = _set("total totals sum average mean min max count summe gesamt mittelwert")
_KNOWN = TIME | START | END | ENTITY | _set("state value label labels event events")

_TIME_UNITS = {"ms": "ms", "millis": "ms", "milliseconds": "ms", "us": "us", "μs": "us"}
_TIME_UNITS |= {"ns": "ns", "s": "s", "sec": "s", "seconds": "s", "min": "min", "minutes": "min"}
_TIME_UNITS |= {"h": "h", "hours": "h"}
_TARIFF = re.compile(
    r"(?i)(?<![a-z])(t ?[1-4]|(tariff?|tarief|rate)[ _]?[1-4]|[hn]t|h[pc]|day|night|dag|nacht"
    r"|normaal|dal|(off[ _-]?)?peak)(?![a-z\d])"
)


@lru_cache(maxsize=4096)
def words(name: str) -> list[str]:
    """The words of a name, in lower case: `activePower_kW` has active, power and kw."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{2})(?=[km]W)", " ", clean(name))
    return re.findall(r"[^\W\d_]+", parted.lower())


def says(name: str, vocabulary: Set[str]) -> bool:
    """Whether any word of the name is in the vocabulary."""
    return not vocabulary.isdisjoint(words(name))


def is_only(name: str, vocabulary: Set[str]) -> bool:
    """Whether every word of the name is in the vocabulary."""
    return bool(found := words(name)) and vocabulary >= set(found)


def is_known(name: str) -> bool:
    """Whether the text is like a column's name, which tells a header from a title or a row."""
    return says(name, _KNOWN) or is_measured(name)


def is_measured(name: str) -> bool:
    return quantity_of(name) in (Quantity.POWER, Quantity.ENERGY)


def is_identity(name: str) -> bool:
    """Whether it names an id, as `meter_id` or `EAN`. `circuit` or `phase 1` may head a power."""
    is_unknown = quantity_of(name) is Quantity.UNKNOWN
    return is_unknown and says(name, IDENTITY - {"circuit", "phase", "house", "household"})


def unit_in(text: str) -> str:
    return meaning_of(text).unit or ""


def without_tariff(name: str) -> str:
    return " ".join(_TARIFF.sub(" ", name).split())


def time_unit(name: str) -> str | None:
    return next((_TIME_UNITS[word] for word in words(name)[::-1] if word in _TIME_UNITS), None)
