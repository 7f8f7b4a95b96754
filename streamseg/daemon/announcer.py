"""Turns what was committed into messages."""

import json

from streamseg.daemon import homeassistant
from streamseg.daemon.meters import News
from streamseg.daemon.publisher import Publisher
from streamseg.daemon.topics import Topics


def announce(news: News, publisher: Publisher, topics: Topics) -> None:
    if news.renewed:
        publisher.announce_status(b"online")
    for event in news.events:
        publisher.add_event(*event)
    for name in news.forgotten:
        publisher.retain(topics.of(name, "state"), b"")
        publisher.retain(topics.of(name, "params"), b"")
        if topics.birth:
            publisher.retain(homeassistant.discovery_topic(topics, name), b"")
    for meter in news.added if topics.birth else ():
        config = homeassistant.discovery_config(topics, meter.name)
        publisher.retain(homeassistant.discovery_topic(topics, meter.name), _encode(config))
    for meter in news.states:
        publisher.retain(topics.of(meter.name, "state"), _encode(meter.record.state))
    for meter in news.params:
        publisher.retain(topics.of(meter.name, "params"), _encode(meter.describe_params()))
    for name, response in news.responses:
        publisher.respond(name, _encode(response))


def _encode(fields: object) -> bytes:
    return json.dumps(fields).encode()
