"""The prices that come over MQTT, and the history of the home's tariffs.

A published price says nothing of its time. It applies to the readings that arrive after it, so it
is dated by each meter's own present. That fails for a price that the broker queued in an outage,
unless the meter's feed is regular. For any other meter, a new price may have begun at any moment of
that outage, which therefore has no price. A price at QoS 0 is not queued, so the one before it then
holds for the rest of its age.
"""

import logging
import time
from collections import Counter
from dataclasses import replace

from streamseg.core.errors import quote
from streamseg.core.tariff import MOST_PRICE, LivePrice
from streamseg.core.times import MAX_TIME_S
from streamseg.feeds.devices import Router, payloads
from streamseg.feeds.devices.router import MAX_PAYLOAD_BYTES
from streamseg.feeds.devices.topics import covers, unshared
from streamseg.meters.registry import Registry
from streamseg.meters.timekeeper import Timekeeper
from streamseg.settings.home import TariffSettings
from streamseg.settings.model import Settings
from streamseg.store import tariffs
from streamseg.store.database import Database
from streamseg.store.tariffs import HeardPrice, Terms

log = logging.getLogger(__name__)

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
                    own = meter.newest_price  # if it is the same, that knows when it began
                    from_ms = own.from_ms if own and own.price == price.price else 0
                    self._registry.give(meter, replace(price, from_ms=from_ms))

    def take(self, payload: bytes, retained: bool, listened_s: float, qos: int) -> None:
        try:
            value = self._decode(payload)
        except payloads.NoReading as error:
            self._refusal = error.detail.replace("the power", "the price")
            log.warning("dropped a price on %r: %s", self.topic, self._refusal)
            self.drops["bad_price"] += 1
            return
        now_s, latest, self._refusal = time.time(), self._latest, ""
        away_s = self._timekeeper.backlog_from_s if qos and not retained else None
        heard = [HeardPrice(now_s, now_s, value)]
        if latest and value == latest.value:
            is_fresh = 0 <= now_s - latest.heard_s < _RENEWED_AFTER * self._tariff.max_age
            # A retained one comes again with each connection, so its age counts from the first.
            if retained or (is_fresh and not away_s):
                return
        elif away_s:
            heard.insert(0, HeardPrice(away_s, away_s, None))
        for each in heard:
            tariffs.add_price(self._database, self.topic or "", each, self._kept_s)
        self._latest = heard[-1]
        from_any_time = self._latest._replace(from_s=0)  # for a clock that we do not know
        self._registry.give_to_new_meters(live_price(from_any_time, self._tariff))
        for meter in self._registry:
            present_s = self._timekeeper.present_s(meter, listened_s, queued=bool(away_s))
            own = [HeardPrice(present_s, present_s, value)] if present_s else heard
            for each in own if meter.timeline.is_heard() else [from_any_time]:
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
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise payloads.BadValue("", f"the payload is over {MAX_PAYLOAD_BYTES:,} bytes")
        document, field = payloads.parse(payloads.to_text(payload)), self._tariff.field or "price"
        if isinstance(document, dict | list):
            document = payloads.lookup(document, field)
            if document is payloads.MISSING:
                raise payloads.BadValue("", f"it has no field {quote(field)} (see tariff.field)")
        value = payloads.to_number(document)
        if value is not None and abs(value * self._tariff.scale) > MOST_PRICE:
            raise payloads.BadValue("", f"{value:g} is too large for a price")
        return value
