"""Prices a meter's stored energy anew, under today's tariff.

Only the quarter hours change. What has been published stays as it was, and so do the totals on the
usage topic, since Home Assistant would book a jump in them as today's cost.

Years of quarter hours would hold the daemon up, so it is asked for one step at a time. The first
step has the meter store all that it has counted. Each further one reprices some months.
"""

import time
from collections.abc import Sequence
from itertools import chain

from msgspec import Struct, ValidationError, convert

from streamseg.core.account import Booking
from streamseg.core.errors import StreamsegError
from streamseg.core.tariff import QUARTER_MS, QUARTER_S, LivePrice, Tariff, first_quarter_from
from streamseg.meters.bookings import book, read_from_before_upgrade
from streamseg.meters.meter import Meter
from streamseg.meters.prices import live_price, terms_of
from streamseg.meters.registry import Registry
from streamseg.settings.model import Settings
from streamseg.store import quarters, tariffs
from streamseg.store.database import Database

_QUARTERS_IN_A_STEP = 90 * 96


class Repricing(Struct):
    since_s: float
    tariff: str  # the asker's own, as `describe_tariff` gives it
    quarter: int | None = None  # where to go on; None for the first step


class Repriced(Struct):
    next_quarter: int | None  # None after the last step
    unpriced_wh: float = 0.0  # for which the tariff has no price


def describe_tariff(settings: Settings) -> str:
    return f"{settings.tariff.model_dump_json()} {settings.tariff.tariff(settings.home).zone}"


def reprice(registry: Registry, database: Database, meter: Meter, fields: object) -> Repriced:
    asked, settings = _checked(fields, registry.settings), registry.settings
    if asked.quarter is None:
        book(database, meter.id, chain(*read_from_before_upgrade(database, meter.id)))
        registry.changed(meter)
        tariffs.add_terms(database, terms_of(settings.tariff, asked.since_s, time.time()))
        return Repriced(first_quarter_from(asked.since_s))
    stored = quarters.read_from(database, meter.id, asked.quarter, _QUARTERS_IN_A_STEP)
    if not stored:
        return Repriced(None)
    start_s, end_s = asked.quarter * QUARTER_S, (stored[-1].quarter + 1) * QUARTER_S
    heard = tariffs.read_prices(database, settings.tariff.topic or "", start_s, end_s)
    live = [live_price(each, settings.tariff) for each in heard]
    tariff = settings.tariff_by_meter()(meter.name)
    priced = [_priced(booking, tariff, live) for booking in stored]
    quarters.rewrite(database, meter.id, priced)
    next_quarter = stored[-1].quarter + 1 if len(stored) == _QUARTERS_IN_A_STEP else None
    return Repriced(next_quarter, sum(booking.amounts.unpriced_wh for booking in priced))


def _checked(fields: object, settings: Settings) -> Repricing:
    try:
        asked = convert(fields, Repricing)
    except ValidationError as error:
        raise StreamsegError(f"bad request: {error}") from None
    if asked.tariff != describe_tariff(settings):
        raise StreamsegError(
            "the daemon has another tariff than these settings: give its --config, or have it "
            "reload a changed one with SIGHUP"
        )
    if not settings.tariff.currency:
        raise StreamsegError("there is no tariff: set one under [tariff], or on the page")
    if not 0 <= asked.since_s <= time.time():
        raise StreamsegError("only the past can be repriced: give an earlier time")
    return asked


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
