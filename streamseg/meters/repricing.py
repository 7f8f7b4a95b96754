"""Prices a meter's stored energy anew, under today's tariff.

Only the quarter hours change. What has been published stays as it was, and so do the totals on the
usage topic, since Home Assistant would book a jump in them as today's cost.
"""

import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from msgspec import Struct, ValidationError, convert

from streamseg.core.account import Amounts, Booking
from streamseg.core.errors import StreamsegError
from streamseg.core.tariff import QUARTER_MS, LivePrice, Tariff
from streamseg.meters.bookings import read_from_before_upgrade
from streamseg.meters.meter import Meter
from streamseg.meters.prices import live_price, terms_of
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import quarters, tariffs
from streamseg.store.database import Database


class Repricing(Struct):
    since_s: float
    tariff: str  # the asker's own, as `describe_tariff` gives it


class Repriced(Struct):
    unpriced_wh: float  # for which the tariff has no price


def describe_tariff(settings: Settings) -> str:
    return f"{settings.tariff.model_dump_json()} {settings.tariff.tariff(settings.home).zone}"


def reprice(registry: Registry, database: Database, meter: Meter, fields: object) -> Repriced:
    try:
        asked = convert(fields, Repricing)
    except ValidationError as error:
        raise StreamsegError(f"bad request: {error}") from None
    settings = registry.settings
    if asked.tariff != describe_tariff(settings):
        raise StreamsegError(
            "the daemon has another tariff than these settings: give its --config, or have it "
            "reload a changed one with SIGHUP"
        )
    if not settings.tariff.currency:
        raise StreamsegError("there is no tariff: set one under [tariff], or on the page")
    if not 0 <= asked.since_s <= (now_s := time.time()):
        raise StreamsegError("only the past can be repriced: give an earlier time")
    tariff, topic = settings.tariff.tariff(settings.home), settings.tariff.topic
    heard = tariffs.read_prices(database, topic, asked.since_s) if topic else []
    live = [live_price(each, settings.tariff) for each in heard]
    first = -int(asked.since_s * 1000 // -QUARTER_MS)

    bookings, unpriced_wh = _take_bookings(database, meter, first), 0.0
    for index, booking in enumerate(bookings):
        if booking.quarter >= first:
            bookings[index] = _priced(booking, tariff, live)
            unpriced_wh += bookings[index].amounts.unpriced_wh
    if bookings:
        quarters.rewrite_from(database, meter.id, bookings)
    tariffs.add_terms(database, terms_of(settings.tariff, asked.since_s, now_s))
    registry.changed(meter)
    return Repriced(unpriced_wh)


def _take_bookings(database: Database, meter: Meter, first: int) -> list[Booking]:
    """One for each quarter from that one on, or from an earlier one that is not yet stored."""
    unstored = [*chain(*read_from_before_upgrade(database, meter.id)), *meter.release_bookings()]
    quarters.mark_booked(database, meter.id)
    first = min([first, *(booking.quarter for booking in unstored)])
    amounts: defaultdict[int, Amounts] = defaultdict(Amounts)
    for booking in chain(quarters.read_from(database, meter.id, first), unstored):
        amounts[booking.quarter] = amounts[booking.quarter].plus(booking.amounts)
    return [Booking(*each) for each in sorted(amounts.items())]


def _priced(booking: Booking, tariff: Tariff, live: Sequence[LivePrice]) -> Booking:
    """If the price changed within the quarter hour, its energy is taken to be evenly spread."""
    amounts, time_ms = booking.amounts, booking.quarter * QUARTER_MS
    end_ms, cost, unpriced_wh = time_ms + QUARTER_MS, 0.0, 0.0
    while time_ms < end_ms:
        price, until_ms = tariff.price_at(time_ms, live)
        energy_wh = amounts.import_wh * (until_ms - time_ms) / QUARTER_MS
        cost += energy_wh / 1000 * (price or 0)
        unpriced_wh += energy_wh if price is None else 0
        time_ms = until_ms
    credit = amounts.export_wh / 1000 * (tariff.export_price or 0)
    amounts = amounts._replace(unpriced_wh=unpriced_wh, cost=cost, credit=credit)
    return Booking(booking.quarter, amounts)
