"""Shelly Gen2 and later: one component's status, or a notification about several."""

from collections.abc import Iterator

from streamseg.feeds.devices.rules import Field, Fields, Found, Record, as_object

component = Fields(
    Field("apower"),
    Field("act_power"),
    *(Field(f"{phase}_act_power", channel=(phase,)) for phase in ("a", "b", "c", "total")),
)


def components(record: Record) -> Iterator[Found]:
    document = as_object(record.document)
    for key, status in as_object(document.get("params", document)).items():
        if ":" in key and isinstance(status, dict):
            for found in component(Record(status)):
                yield found._replace(channel=(*key.split(":"), *found.channel))
