"""SenML in JSON (RFC 8428)."""

from collections.abc import Iterator
from typing import Any

from streamseg.core.errors import quote
from streamseg.feeds.devices.clock import Relative
from streamseg.feeds.devices.errors import BadValue
from streamseg.feeds.devices.meter_names import MAX_NAME_LENGTH
from streamseg.feeds.devices.payloads import parse, to_number
from streamseg.feeds.devices.rules import Found, Record, as_object
from streamseg.feeds.power_names import is_power

_VERSION = 10
_SECONDARY_UNITS_VERSION = 26  # RFC 9100, for units such as kW
_RELATIVE_BELOW_S = 2**28


def split(text: str, topic: str) -> Iterator[Record]:
    pack = parse(text)
    if not isinstance(pack, list):
        raise BadValue("malformed", f"a SenML pack is a JSON array, not {quote(pack)}")
    # These may change the meaning of every record, so they refuse the whole pack.
    for entry in (entry for entry in pack if isinstance(entry, dict)):
        if label := next((label for label in entry if label.endswith("_")), None):
            raise BadValue("unsupported", f"the SenML label {quote(label)} must be understood")
        if entry.get("bver", _VERSION) not in (*range(_VERSION + 1), _SECONDARY_UNITS_VERSION):
            raise BadValue("unsupported", f"SenML version {quote(entry['bver'])} is unknown")
    base: dict[str, Any] = {}
    for entry in pack:
        try:
            base |= {k: entry[k] for k in ("bn", "bt", "bu", "bv") if k in as_object(entry)}
            if "v" in entry:
                yield _resolve(base | entry)
        except BadValue as fault:
            yield Record(fault)


def _resolve(entry: dict[str, Any]) -> Record:
    base_name, own_name = entry.get("bn", ""), entry.get("n", "")
    if not (isinstance(base_name, str) and isinstance(own_name, str)):
        raise BadValue("malformed", "a record's name is not text")
    name = base_name + own_name
    if len(name) > MAX_NAME_LENGTH:
        raise BadValue("name", f"a record's name has more than {MAX_NAME_LENGTH} characters")
    offsets = [entry.get(label, 0) for label in ("bv", "bt", "t")]
    if not all(isinstance(each, int | float) and abs(each) < 1e300 for each in offsets):
        raise BadValue("malformed", "a record's bv, bt or t is not a number")
    value, time_s = to_number(entry["v"]), offsets[1] + offsets[2]
    if value is not None:
        value += offsets[0]
    time = time_s if time_s >= _RELATIVE_BELOW_S else Relative(time_s) if time_s else None
    return Record({name: value}, time=time, unit=entry.get("u", entry.get("bu")))


def find(record: Record) -> Iterator[Found]:
    for name, value in as_object(record.document).items():
        # Beside watts, volt-amperes are a second view of the same load.
        if record.unit not in ("VA", "kVA") and (record.unit or is_power(name)):
            yield Found(value, (name,) if name else ())
