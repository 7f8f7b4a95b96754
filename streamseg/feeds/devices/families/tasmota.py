"""Tasmota: plugs, Teleinfo, and smart meters whose keys are chosen in the owner's script."""

import re
from collections.abc import Iterator
from typing import Any

from streamseg.feeds.devices.errors import BadValue
from streamseg.feeds.devices.payloads import parse
from streamseg.feeds.devices.rules import Field, Fields, Found, Record, as_object

_BUILT_IN = Fields(Field("ENERGY.Power"), Field("TIC.PAPP"), Field("TIC.SINSTS", "TIC.SINSTI"))
_SCRIPT_KEYS = ("power_curr", "power_cur", "curr_w", "16_7_0", "power")
_COUNTER = re.compile(r"(?i)(?!.*power).*(?:total|energy|kwh|[12][._]8[._]\d)")


def split(text: str, topic: str) -> list[Record]:
    document = as_object(parse(text))
    if isinstance(reply := document.get("StatusSNS"), dict):
        document = {"StatusSNS": reply, **reply}
    for prefix, block in document.items():
        if prefix != "ENERGY" and isinstance(block, dict) and _is_unread(block):
            document[prefix] = BadValue(
                "meter_not_read", "the energy counters are 0 too, so the meter is not read yet"
            )
    return [Record(document)]


def _is_unread(block: dict[str, Any]) -> bool:
    numbers = {key: value for key, value in block.items() if isinstance(value, int | float)}
    counters = sum(bool(_COUNTER.match(key)) for key in numbers)
    return 0 < counters < len(numbers) and not any(numbers.values())


def find(record: Record) -> Iterator[Found]:
    yield from _BUILT_IN(record)
    for prefix, block in record.document.items():
        if isinstance(block, BadValue):
            yield Found(block)
        # Status.Power is the relay, and a Zigbee bridge's Power is a switch.
        elif isinstance(block, dict) and not prefix.startswith(("ENERGY", "TIC", "Status", "Zb")):
            values = {key.lower(): value for key, value in block.items()}
            if key := next((key for key in _SCRIPT_KEYS if key in values), None):
                yield Found(values[key], (prefix,) if prefix else ())
