"""The messages, other than stored records, that tell subscribers of committed news."""

from collections.abc import Iterator
from functools import partial

import msgspec

from streamseg.core.kinds import retained_kinds
from streamseg.daemon.send_queue import Postponed
from streamseg.meters.meter import Meter
from streamseg.meters.news import News, Response
from streamseg.mqtt import homeassistant
from streamseg.mqtt.packets import Outgoing
from streamseg.mqtt.topics import Topics
from streamseg.store.database import to_json

_SHORT_ERROR_CHARACTERS = 80


def announcements(news: News, topics: Topics) -> Iterator[Outgoing | Postponed]:
    for name in news.forgotten:
        yield from cleared_topics(name, topics)
    for meter in news.added if topics.birth else ():
        for device, title in {meter.name: meter.title, **meter.info.load_devices}.items():
            topic = homeassistant.discovery_topic(topics, device)
            yield Postponed(topic, partial(_discovery_payload, topics, meter, device, title))
    for meter, kind in news.retained:
        if fields := meter.current(kind):
            yield Outgoing(topics.of(meter.name, kind), to_json(fields).encode(), retain=True)
    for response in news.responses:
        topic, shorter = topics.of(response.meter, "response"), _short_response_payload(response)
        yield Outgoing(topic, _response_payload(response), shorter=shorter)


def cleared_topics(name: str, topics: Topics) -> list[Outgoing]:
    """Empties all that is retained of a meter or a load's device, Home Assistant's part first."""
    device = [homeassistant.discovery_topic(topics, name)] if topics.birth else []
    own = [] if "/" in name else [topics.of(name, leaf) for leaf in retained_kinds()]
    return [Outgoing(topic, b"", retain=True) for topic in device + own]


def _discovery_payload(topics: Topics, meter: Meter, device: str, title: str) -> bytes:
    currency = meter.tariff.currency
    config = homeassistant.discovery_config(topics, device, title, currency, meter.is_mains)
    return to_json(config).encode()


def _response_payload(response: Response) -> bytes:
    fields: dict[str, object] = {"command": response.command, "ok": response.error is None}
    if response.error is not None:
        fields["error"] = response.error
    return to_json(fields | msgspec.to_builtins(response.result or {})).encode()


def _short_response_payload(response: Response) -> bytes:
    """A response that says only whether it was done, for a broker that takes small packets."""
    error = response.error and response.error[:_SHORT_ERROR_CHARACTERS]
    return _response_payload(response._replace(result=None, error=error))
