"""The meters that the set-up page offers, and the sources that read just the ticked ones.

The page's sources are those that `discover` would give, each with `only` naming its ticked meters.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from streamseg.feeds.devices.discovery import FoundMeter, Heard, discover, find_meters
from streamseg.feeds.devices.router import Router
from streamseg.feeds.devices.source import Source

_MAX_DOUBTFUL = 15


@dataclass(frozen=True)
class Offer:
    source: Source | None = None  # what the page would read it by, without `only`
    is_read: bool = False  # by the page's source, or else by a person's
    heard: FoundMeter | None = None
    is_doubtful: bool = False  # its topic holds a number, which may be no power


def find_offers(
    given: Sequence[Source],
    saved: Sequence[Source],
    stored_topics: Mapping[str, str | None],
    heard: Sequence[Heard],
) -> dict[str, Offer]:
    """Every meter that is read, stored or heard. A person wrote `given`, and the page `saved`."""
    offers = {name: Offer(_widened(each), True) for each in saved for name in each.only or ()}
    # With no sources at all the default reads, and its meters must outlast the first tick.
    default = None if given or saved else Source()
    router = Router([default] if default else given)
    for name, topic in stored_topics.items():
        if router.may_read(name, topic or f"meters/{name}/power"):
            offers[name] = Offer(default, True)
        offers.setdefault(name, Offer())

    def take(found: dict[str, FoundMeter], *, is_doubtful: bool = False) -> None:
        for name, meter in found.items():
            offer, source = offers.get(name, Offer()), meter.source
            if not offer.heard:
                source = offer.source if offer.is_read else source
                offers[name] = Offer(source, offer.is_read, meter, is_doubtful)

    # A topic that one step reads is kept from the next, which would offer it under another name.
    found = find_meters(given, heard)
    offers |= {name: Offer(None, True, meter) for name, meter in found.items()}
    heard = _left_by(found.values(), heard)
    take(found := find_meters(list(map(_widened, saved)), heard))
    heard = _left_by(found.values(), heard)
    taken = {
        (source.preset, name)
        for name, offer in offers.items()
        if (source := offer.source or (offer.heard and offer.heard.source))
    }
    discovery = discover(heard, taken)
    take(discovery.meters)
    doubtful = [each.source for each in discovery.unread if each.source][:_MAX_DOUBTFUL]
    take(find_meters(doubtful, heard), is_doubtful=True)
    return offers


def sources_for(offers: Mapping[str, Offer], ticks: Mapping[str, bool]) -> list[Source]:
    """The page's sources, after the meters in `ticks` have been ticked or unticked."""
    names: dict[Source, list[str]] = defaultdict(list)
    for name, offer in sorted(offers.items()):
        if offer.source and ticks.get(name, offer.is_read):
            names[offer.source].append(name)
    return [source.model_copy(update={"only": tuple(each)}) for source, each in names.items()]


def _widened(source: Source) -> Source:
    return source.model_copy(update={"only": None})


def _left_by(meters: Iterable[FoundMeter], heard: Sequence[Heard]) -> list[Heard]:
    read = {topic for meter in meters for topic in meter.topics}
    return [each for each in heard if each.topic not in read]
