"""The presets: for each device family, its topics and where the power is in its payloads.

A preset is a list of rules. The first rule whose pattern matches a topic says which device the
topic belongs to, what its messages are for, and how to find the power in them.
"""

from dataclasses import dataclass
from enum import Enum, auto

from streamseg.core.feed import FeedKind
from streamseg.feeds.devices.families import (
    EMONHUB_OTHER_KEY,
    EMONHUB_POWER_KEY,
    Z2M_POWER_KEY,
    find_emonhub_node,
    find_emonhub_row,
    find_shelly_rpc,
    find_shelly_status,
    find_tasmota,
    find_z2m_attribute,
    find_z2m_nested,
    find_z2m_state,
    split_emonhub_row,
    split_tasmota,
)
from streamseg.feeds.devices.formats import find_influx, find_senml, split_influx, split_senml
from streamseg.feeds.devices.payloads import (
    FieldFinder,
    FieldPath,
    Finder,
    Splitter,
    bare_value,
    whole_payload,
)
from streamseg.feeds.messages import OWN_ATTRIBUTE


class Role(Enum):
    """What the messages on a topic are for."""

    POWER = auto()
    AVAILABILITY = auto()  # of one device
    BRIDGE = auto()  # the availability of every device under the same root
    UNIT = auto()
    OWN_MARK = auto()  # says that the sensor is one of our own entities
    OTHER = auto()


@dataclass(frozen=True)
class Rule:
    """How to read the topics that match a pattern, which may have these named groups:

    - `device` and `channel`, which make the meter's name;
    - `root`, which tells two installations apart and is not in the name;
    - `sensor`, a name that has to say whether the topic carries power.
    """

    pattern: str
    find: Finder = bare_value
    role: Role = Role.POWER
    split: Splitter = whole_payload
    also: tuple[str, ...] = ()  # the topics that belong with this one, made of the same groups
    kind: FeedKind | None = None  # of feed, in place of the preset's
    has_attributes: bool = False  # its unit follows each value, on a topic of its own


@dataclass(frozen=True)
class Preset:
    topics: tuple[str, ...]  # for a source that names none
    rules: tuple[Rule, ...]  # the first match applies
    looks_for: str  # completes "none with ..."
    unit: str = "W"
    times: tuple[str, ...] = ()  # the first that can be trusted applies
    kind: FeedKind | None = None  # of feed; None leaves it to be guessed from the intervals
    offline_payload: str | None = None  # a payload on the power topic that means offline
    tells_offline: bool = False  # it can be relied on to send that
    has_two_topics: bool = False  # one change may arrive on two topics


_DEVICE = "(?P<device>.+)"
_ROOT = "(?P<root>(?:.*?/)??)"

_TASMOTA_REPORT = "(?:SENSOR|STATUS(?:0|8|10))"
_SHELLY = f"(?P<top>(?:shellies/)?){_DEVICE}"
_SHELLY_ONLINE = ("{top}{device}/online",)
_ZIGBEE = "(?P<root>(?:.*?/)??(?:zigbee2mqtt|z2m)[^/]*+|[^/]+)"
_ZIGBEE_ONLINE = ("{root}/{device}/availability", "{root}/bridge/state")
_ZWAVE = "(?P<root>(?:.*?/)??zwave(?:js|2mqtt|js2mqtt)?|[^/]+)"
_AMS_STATUS = ("{device}/status",)
_AMS_FRAME = FieldFinder(FieldPath("data.P", "data.PO"), FieldPath("P", "PO"))
_VICTRON = f"{_ROOT}N/(?P<device>[^/]+)"
_VALUE = FieldFinder(FieldPath("value"), bare=True)


def _tasmota(before: str, will: str) -> tuple[Rule, Rule]:
    return (
        Rule(f"{before}/{_TASMOTA_REPORT}", find_tasmota, split=split_tasmota, also=(will,)),
        Rule(f"{before}/LWT", role=Role.AVAILABILITY),
    )


def _zwave(command_class: str, value: str, *channel: str) -> Rule:
    """Z-Wave JS UI writes its topics with names or with numbers. Endpoint 0 is the whole node."""
    endpoint = r"(?:endpoint_)?(?:0|(?P<channel>\d+|\+))"
    return Rule(
        f"{_ZWAVE}/{_DEVICE}/(?:{command_class})/{endpoint}/{value}",
        FieldFinder(FieldPath("value", unit="unit", channel=channel), bare=True),
        also=("{root}/{device}/status", "{root}/_CLIENTS/+/status"),
    )


PRESETS = {
    "generic": Preset(
        topics=("meters/+/power",),
        rules=(Rule(".*", FieldFinder(FieldPath("power"), bare=True)),),
        looks_for="field power",
        times=("time",),
    ),
    "tasmota": Preset(
        topics=("tele/+/SENSOR", "+/tele/SENSOR", "stat/+/STATUS8", "stat/+/STATUS10"),
        rules=(
            *_tasmota(f"{_DEVICE}/(?:tele|stat)", "{device}/tele/LWT"),
            *_tasmota(f"{_ROOT}(?:tele|stat)/{_DEVICE}", "{root}tele/{device}/LWT"),
            *_tasmota(_DEVICE, "{device}/LWT"),
        ),
        looks_for="field ENERGY.Power or a smart-meter key named as power",
        times=("Epoch", "Time"),
        kind="changes",  # PowerDelta's quick reports would pass for a rhythm
    ),
    "shelly": Preset(
        topics=(
            "shellies/+/+/+/power",
            "shellies/+/relay/power",
            "+/status/+",
            "+/events/rpc",
            "shellies/+/status/+",
            "shellies/+/events/rpc",
        ),
        rules=(
            Rule(
                rf"{_SHELLY}/(?P<channel>(?:[a-z]+|\+)/(?:\d+|\+)|relay)/power", also=_SHELLY_ONLINE
            ),
            Rule(
                rf"{_SHELLY}/status/(?P<channel>\w+:\d+|\+)",
                find_shelly_status,
                also=_SHELLY_ONLINE,
            ),
            Rule(f"{_SHELLY}/events/rpc", find_shelly_rpc, also=_SHELLY_ONLINE),
            Rule(f"{_SHELLY}/online", role=Role.AVAILABILITY),
        ),
        looks_for="field apower or act_power",
        times=("params.ts",),
        kind="changes",
        has_two_topics=True,
    ),
    "zigbee2mqtt": Preset(
        topics=("zigbee2mqtt/#",),
        rules=(
            Rule(f"{_ZIGBEE}/(?P<device>bridge)/state", role=Role.BRIDGE),
            Rule(f"{_ZIGBEE}/(?P<device>bridge)/.*", role=Role.OTHER),
            Rule(f"{_ZIGBEE}/{_DEVICE}/[gs]et(?:/.*)?", role=Role.OTHER),
            Rule(f"{_ZIGBEE}/{_DEVICE}/availability", role=Role.AVAILABILITY),
            Rule(
                f"{_ZIGBEE}/{_DEVICE}/{Z2M_POWER_KEY}",
                find_z2m_attribute,
                also=_ZIGBEE_ONLINE,
            ),
            Rule(f"{_ZIGBEE}/(?P<device>.+/.+)", find_z2m_nested, also=_ZIGBEE_ONLINE),
            Rule(f"{_ZIGBEE}/{_DEVICE}", find_z2m_state, also=_ZIGBEE_ONLINE),
        ),
        looks_for="field power",
        times=("last_seen",),
        kind="changes",
        has_two_topics=True,
    ),
    "zwave": Preset(
        topics=("zwave/#",),
        rules=(
            Rule(f"{_ZWAVE}/(?P<device>_CLIENTS)/[^/]+/status", role=Role.BRIDGE),
            Rule(f"{_ZWAVE}/(?P<device>_CLIENTS|_EVENTS)/.*", role=Role.OTHER),
            # The Meter command class. A key is type << 16 | scale << 8 | direction: electricity
            # is type 1 and watts are scale 2; the direction is unstated, consumed or produced.
            _zwave("meter|50", r"value/(?:6604[89]|\+)"),
            _zwave("meter|50", "value/66050", "produced"),
            _zwave("sensor_multilevel|49", "Power", "sensor"),
            Rule(f"{_ZWAVE}/{_DEVICE}/status", role=Role.AVAILABILITY),
        ),
        looks_for="field value",
        times=("time", "lastUpdate"),
        kind="changes",
    ),
    "esphome": Preset(
        topics=("+/sensor/+/state",),
        rules=(
            Rule(
                f"{_DEVICE}/sensor/(?P<channel>(?P<sensor>[^/]+))/state", also=("{device}/status",)
            ),
            Rule(f"{_DEVICE}/status", role=Role.AVAILABILITY),
        ),
        looks_for="a number",
        kind="changes",  # with a delta filter
    ),
    "dsmr-reader": Preset(
        topics=(
            "dsmr/json",
            "dsmr/reading/electricity_currently_delivered",
            "dsmr/reading/electricity_currently_returned",
        ),
        rules=(
            Rule(
                "(?P<device>.+?)(?:/reading)?/(?:electricity|phase)_currently_"
                r"(?P<channel>(?:delivered|returned)(?:_l\d)?)",
                kind="changes",  # with its cache turned on
            ),
            Rule(
                "(?P<device>.+?)/(?:reading|[a-z-]*consumption|meter-stats|current-[a-z]+)/.*",
                role=Role.OTHER,
            ),
            Rule(
                "(?P<device>.+?)(?:/json)?",
                FieldFinder(
                    FieldPath("electricity_currently_delivered", "electricity_currently_returned")
                ),
            ),
        ),
        looks_for="field electricity_currently_delivered",
        unit="kW",
        times=("timestamp",),
        kind="regular",
    ),
    "amsreader": Preset(
        topics=("ams",),
        rules=(
            Rule(
                f"{_DEVICE}/meter/(?P<channel>import|export)/active",
                also=_AMS_STATUS,
                kind="changes",
            ),
            Rule(
                f"{_DEVICE}/meter/(?P<channel>(?:import|export)/l[123])",
                also=_AMS_STATUS,
                kind="changes",
            ),
            Rule(f"{_DEVICE}/status", role=Role.AVAILABILITY),
            Rule(f"{_DEVICE}/(?:list[1-4]|power)", _AMS_FRAME, also=_AMS_STATUS),
            Rule(
                f"{_DEVICE}/(?:(?:meter|realtime|price|temperature)/.*|temperature|id|uptime|vcc|mem|rssi)",
                role=Role.OTHER,
            ),
            Rule(
                _DEVICE,
                _AMS_FRAME,
                also=(
                    *_AMS_STATUS,
                    *(f"{{device}}/list{number}" for number in range(1, 5)),
                    "{device}/power",
                    "{device}/meter/import/active",
                    "{device}/meter/export/active",
                ),
            ),
        ),
        looks_for="field P or data.P",
        times=("t",),
        kind="regular",
    ),
    "emonhub": Preset(
        topics=("emon/+", "emon/+/+"),
        rules=(
            Rule(f"{_ROOT}rx/(?P<device>[^/]+)/values", find_emonhub_row, split=split_emonhub_row),
            Rule(f"(?P<root>[^/]+)/{_DEVICE}/(?P<channel>{EMONHUB_POWER_KEY})"),
            Rule(f"[^/]+/{_DEVICE}/(?:{EMONHUB_OTHER_KEY})", role=Role.OTHER),
            Rule(f"(?P<root>[^/]+)/{_DEVICE}/(?P<channel>(?P<sensor>[^/]+))"),
            Rule(f"(?P<root>[^/]+)/{_DEVICE}", find_emonhub_node),
        ),
        looks_for="a field such as power1 or P1",
        times=("time",),
        kind="regular",
        has_two_topics=True,
    ),
    "glow": Preset(
        topics=("glow/+/SENSOR/electricitymeter",),
        rules=(
            Rule(
                f"{_ROOT}(?P<device>[^/]+)/SENSOR/electricitymeter",
                FieldFinder(
                    FieldPath("electricitymeter.power.value", unit="electricitymeter.power.units")
                ),
            ),
        ),
        looks_for="field electricitymeter.power.value",
        unit="kW",
        times=("electricitymeter.timestamp",),
        kind="regular",
    ),
    "vzlogger": Preset(
        topics=("vzlogger/+/raw", "vzlogger/+/agg", "vzlogger/data/+/raw", "vzlogger/data/+/agg"),
        rules=(
            Rule("(?P<device>.+?)(?:/data)?/(?P<channel>[^/]+)/raw", _VALUE),
            Rule("(?P<device>.+?)(?:/data)?/(?P<channel>[^/]+/agg)", _VALUE),
        ),
        looks_for="field value",
        times=("timestamp",),
    ),
    "victron": Preset(
        topics=("N/+/+/+/Ac/Power", "N/+/+/+/Ac/+/Power", "N/+/system/0/Ac/+/+/Power"),
        rules=(
            Rule(
                f"{_VICTRON}/(?P<channel>.+)/(?:Power|P)",
                _VALUE,
                # Where this is retained, it gives the portal's id before any keepalive.
                also=("{root}N/{device}/system/0/Serial",),
            ),
            Rule(f"{_VICTRON}/.*", role=Role.OTHER, also=("{root}N/{device}/system/0/Serial",)),
        ),
        looks_for="field value",
        kind="changes",
        offline_payload="",
    ),
    "homeassistant": Preset(
        topics=("+/sensor/+/state",),
        rules=(
            Rule(
                "(?P<root>.+)/sensor/(?P<device>(?P<sensor>[^/]+))/state",
                also=(
                    "{root}/sensor/{device}/unit_of_measurement",
                    "{root}/sensor/{device}/" + OWN_ATTRIBUTE,
                ),
                has_attributes=True,
            ),
            Rule("(?P<root>.+)/sensor/(?P<device>[^/]+)/unit_of_measurement", role=Role.UNIT),
            Rule(f"(?P<root>.+)/sensor/(?P<device>[^/]+)/{OWN_ATTRIBUTE}", role=Role.OWN_MARK),
        ),
        looks_for="a number",
        kind="changes",
        offline_payload="unavailable",
        tells_offline=True,
    ),
    "teleinfo": Preset(
        topics=("teleinfo/+",),
        rules=(
            Rule(
                f"{_ROOT}(?P<device>[^/]+)",
                FieldFinder(FieldPath("PAPP.value"), FieldPath("SINSTS.value", "SINSTI.value")),
            ),
        ),
        looks_for="field PAPP.value or SINSTS.value",
        unit="VA",
        kind="regular",
    ),
    "influx": Preset(
        topics=("telegraf/#",),
        rules=(Rule(f"(?P<root>(?:telegraf/)?){_DEVICE}", find_influx, split=split_influx),),
        looks_for="a field named as power",
    ),
    "senml": Preset(
        topics=("senml/#",),
        rules=(Rule(f"(?P<root>(?:senml/)?){_DEVICE}", find_senml, split=split_senml),),
        looks_for="a record in W",
    ),
}
