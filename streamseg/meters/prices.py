"""The prices that come over MQTT, and the history of the home's tariffs.

A published price says nothing of its time. It applies to the readings that arrive after it, so the
timekeeper dates it for each meter. Where that leaves a stretch of time open, the price in that
stretch is not known.
"""

import logging
import time
from collections import Counter
from dataclasses import replace

from streamseg.core.errors import quote
from streamseg.core.tariff import MOST_PRICE, LivePrice
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.devices import Router, payloads
from streamseg.feeds.devices.topics import covers, unshared
from streamseg.meters.registry import Registry
from streamseg.meters.timekeeper import Sent, Timekeeper
from streamseg.settings.home import TariffSettings
from streamseg.settings.model import Settings
from streamseg.store import tariffs
from streamseg.store.database import Database
from streamseg.store.tariffs import HeardPrice, Terms

log = logging.getLogger(__name__)

_MAX_PAYLOAD_BYTES = 2**16
_RENEWED_AFTER = 0.1  # of `max_age`: a price that is repeated sooner is not stored again
_PATIENCE_S = 5.0  # of listening, for a retained price to come


def terms_of(tariff: TariffSettings, since_s: float, set_s: float) -> Terms:
    pays_export = tariff.export_price is not None
    return Terms(since_s, set_s, tariff.currency, tariff.daily_charge, pays_export)


def live_price(heard: HeardPrice, tariff: TariffSettings) -> LivePrice:
    from_s, until_s = heard.from_s, heard.heard_s + tariff.max_age
    price = None if heard.value is None else heard.value * tariff.scale
    return LivePrice(round(from_s * 1000), round(until_s * 1000), price)


def latest_price(database: Database, tariff: TariffSettings) -> HeardPrice | None:
    prices = tariffs.read_prices(database, tariff.topic or "", MAX_TIME_S, MAX_TIME_S)
    return prices[-1] if prices else None


def _within(sent: Sent, value: float | None) -> list[HeardPrice]:
    earliest_s, latest_s = sent
    unknown = [HeardPrice(earliest_s, earliest_s, None)] * (earliest_s < latest_s)
    return [*unknown, HeardPrice(latest_s, latest_s, value)]


class Prices:
    def __init__(self, database: Database, registry: Registry, timekeeper: Timekeeper) -> None:
        self._database = database
        self._registry = registry
        self._timekeeper = timekeeper
        self._tariff = TariffSettings()
        self._has_started = False
        self._kept_s = 0.0
        self._latest: HeardPrice | None = None
        self._refusal = ""  # of the last message, if it was bad
        self.topic: str | None = None
        self.topic_has_meter = False  # whose payload has the price in a field
        self.warnings: dict[str, str] = {}
        self.drops: Counter[str] = Counter()

    def follow_settings(self, settings: Settings) -> None:
        """Call it after the registry has handed out the tariff."""
        self._kept_s = settings.storage.energy_retention_days * 86_400
        tariff, since_s = settings.tariff, time.time()
        if not self._has_started:  # a backlog from the outage gets the new tariff too
            since_s = min(since_s, self._database.listened_until_s() or since_s)
        self._has_started, terms = True, terms_of(tariff, since_s, since_s)
        last = [terms_of(TariffSettings(), 0, 0), *tariffs.read_terms(self._database)][-1]
        if terms._replace(since_s=last.since_s, set_s=last.set_s) != last:
            tariffs.add_terms(self._database, terms)
        filters = [] if tariff.own_topic else Router(settings.sources).filters
        self.topic_has_meter = any(covers(unshared(each), tariff.topic or "") for each in filters)
        if tariff != self._tariff:
            self._tariff, self.topic, self._refusal = tariff, tariff.topic, ""
            self._latest = latest_price(self._database, tariff)
            if tariff.topic:
                price = live_price(self._latest or HeardPrice(0, 0, None), tariff)
                self._registry.give_to_new_meters(price := replace(price, from_ms=0))
                for meter in self._registry:
                    if meter.newest_price != price.price:  # else it knows better when that began
                        self._registry.give(meter, price)

    def take(self, payload: bytes, retained: bool, listened_s: float) -> None:
        try:
            value = self._decode(payload)
        except payloads.NoReading as error:
            self._refusal = error.detail.replace("the power", "the price")
            log.warning("dropped a price on %r: %s", self.topic, self._refusal)
            self.drops["bad_price"] += 1
            return
        latest, self._refusal = self._latest, ""
        sent, by_meter = self._timekeeper.date_message(retained, listened_s)
        if latest and sent.earliest_s < latest.from_s <= sent.latest_s:
            sent = sent._replace(earliest_s=latest.from_s)
        if latest and value == latest.value:
            age_s = sent.latest_s - latest.heard_s
            # A retained one comes again with each connection.
            if retained or 0 <= age_s < _RENEWED_AFTER * self._tariff.max_age:
                return
        for heard in _within(sent, value):
            tariffs.add_price(self._database, self.topic or "", heard, self._kept_s)
        self._latest = heard
        self._registry.give_to_new_meters(replace(live_price(heard, self._tariff), from_ms=0))
        for meter in self._registry:
            if meter.timeline.is_heard():
                own = _within(by_meter.get(meter, sent), value)
            else:  # as for a new meter, whatever its clock will say
                own = [heard._replace(from_s=0)]
            for each in own:
                self._registry.give(meter, live_price(each, self._tariff))

    def tend(self, listened_s: float) -> None:
        """Keep `warnings` up with the time."""
        why = self._why_unknown() if self.topic and listened_s >= _PATIENCE_S else None
        text = f"energy gets no cost: on {quote(self.topic)}, {why}"
        warnings = {"price_unknown": text} if why else {}
        if why and warnings != self.warnings:
            log.warning("%s", text)
        self.warnings = warnings

    def _why_unknown(self) -> str | None:
        latest, why = self._latest, "no price has come"
        if latest and latest.value is None:
            why = "its publisher says that there is no price"
        elif latest:
            if time.time() < latest.heard_s + self._tariff.max_age:
                return None
            why = "the last price is older than tariff.max_age"
        return f"the last message was refused, as {self._refusal}" if self._refusal else why

    def _decode(self, payload: bytes) -> float | None:
        if len(payload) > _MAX_PAYLOAD_BYTES:
            raise payloads.BadValue("", f"the payload is over {_MAX_PAYLOAD_BYTES:,} bytes")
        document, field = payloads.parse(payloads.to_text(payload)), self._tariff.field or "price"
        if isinstance(document, dict | list):
            document = payloads.lookup(document, field)
            if document is payloads.MISSING:
                raise payloads.BadValue("", f"it has no field {quote(field)} (see tariff.field)")
        value = payloads.to_number(document)
        if value is not None and abs(value * self._tariff.scale) > MOST_PRICE:
            raise payloads.BadValue("", f"{value:g} is too large for a price")
        return value
