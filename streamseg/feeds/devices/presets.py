"""Every device family: its topics, and where the power is in its payloads."""

from streamseg.feeds.devices.families import emonhub, influx, senml, shelly, tasmota, zigbee2mqtt
from streamseg.feeds.devices.rules import Field, Fields, Preset, Role, Rule
from streamseg.feeds.messages import OWN_ATTRIBUTE

_DEVICE = "(?P<device>.+)"
_ROOT = "(?P<root>(?:.*?/)??)"

_TASMOTA_REPORT = "(?:SENSOR|STATUS(?:0|8|10))"
_SHELLY = f"(?P<top>(?:shellies/)?){_DEVICE}"
_SHELLY_ONLINE = ("{top}{device}/online",)
_ZIGBEE = "(?P<root>(?:.*?/)??(?:zigbee2mqtt|z2m)[^/]*+|[^/]+)"
_ZIGBEE_ONLINE = ("{root}/{device}/availability", "{root}/bridge/state")
_ZWAVE = "(?P<root>(?:.*?/)??zwave(?:js|2mqtt|js2mqtt)?|[^/]+)"
_AMS_STATUS = ("{device}/status",)
_AMS_FRAME = Fields(Field("data.P", "data.PO"), Field("P", "PO"))
_VICTRON = f"{_ROOT}N/(?P<device>[^/]+)"
_VALUE = Fields(Field("value"), bare=True)


def _tasmota(before: str, will: str) -> tuple[Rule, Rule]:
    return (
        Rule(f"{before}/{_TASMOTA_REPORT}", tasmota.find, split=tasmota.split, also=(will,)),
        Rule(f"{before}/LWT", role=Role.AVAILABILITY),
    )


def _zwave(command_class: str, value: str, *channel: str) -> Rule:
    """Z-Wave JS UI writes its topics with names or with numbers. Endpoint 0 is the whole node."""
    endpoint = r"(?:endpoint_)?(?:0|(?P<channel>\d+|\+))"
    return Rule(
        f"{_ZWAVE}/{_DEVICE}/(?:{command_class})/{endpoint}/{value}",
        Fields(Field("value", unit="unit", channel=channel), bare=True),
        also=("{root}/{device}/status", "{root}/_CLIENTS/+/status"),
    )


PRESETS = {
    "generic": Preset(
        topics=("meters/+/power",),
        rules=(Rule(".*", Fields(Field("power"), bare=True)),),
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
                rf"{_SHELLY}/status/(?P<channel>\w+:\d+|\+)", shelly.component, also=_SHELLY_ONLINE
            ),
            Rule(f"{_SHELLY}/events/rpc", shelly.components, also=_SHELLY_ONLINE),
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
                f"{_ZIGBEE}/{_DEVICE}/{zigbee2mqtt.POWER_KEY}",
                zigbee2mqtt.attribute,
                also=_ZIGBEE_ONLINE,
            ),
            Rule(f"{_ZIGBEE}/(?P<device>.+/.+)", zigbee2mqtt.nested_state, also=_ZIGBEE_ONLINE),
            Rule(f"{_ZIGBEE}/{_DEVICE}", zigbee2mqtt.state, also=_ZIGBEE_ONLINE),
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
                Fields(Field("electricity_currently_delivered", "electricity_currently_returned")),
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
            Rule(f"{_ROOT}rx/(?P<device>[^/]+)/values", emonhub.row, split=emonhub.split_row),
            Rule(f"(?P<root>[^/]+)/{_DEVICE}/(?P<channel>{emonhub.SHORT_POWER_KEY})"),
            Rule(f"[^/]+/{_DEVICE}/(?:{emonhub.SHORT_OTHER_KEY})", role=Role.OTHER),
            Rule(f"(?P<root>[^/]+)/{_DEVICE}/(?P<channel>(?P<sensor>[^/]+))"),
            Rule(f"(?P<root>[^/]+)/{_DEVICE}", emonhub.node),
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
                Fields(Field("electricitymeter.power.value", unit="electricitymeter.power.units")),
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
                Fields(Field("PAPP.value"), Field("SINSTS.value", "SINSTI.value")),
            ),
        ),
        looks_for="field PAPP.value or SINSTS.value",
        unit="VA",
        kind="regular",
    ),
    "influx": Preset(
        topics=("telegraf/#",),
        rules=(Rule(f"(?P<root>(?:telegraf/)?){_DEVICE}", influx.find, split=influx.split),),
        looks_for="a field named as power",
    ),
    "senml": Preset(
        topics=("senml/#",),
        rules=(Rule(f"(?P<root>(?:senml/)?){_DEVICE}", senml.find, split=senml.split),),
        looks_for="a record in W",
    ),
}
