"""The routes of the set-up page. settings/layers.py says how what it saves meets a config.

A request holds only what the user changed, so it undoes nothing that was changed elsewhere. A saved
password is in no answer, and goes only to the address that it was saved for.
"""

import time
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec import UNSET, Struct, UnsetType

from streamseg.core.errors import StreamsegError, quote
from streamseg.daemon.control import ask_reload, ask_status
from streamseg.feeds.devices import Router, check_meter_name
from streamseg.feeds.devices.discovery import Heard
from streamseg.feeds.devices.known_meters import DeviceMemory
from streamseg.feeds.devices.offers import Offer, find_offers, sources_for
from streamseg.feeds.messages import BadPayloadError, PowerReport
from streamseg.settings.home import MeterSettings
from streamseg.settings.layers import TARIFF, ZONE, Layers, Place, TomlTable
from streamseg.settings.loading import LiveSettings, Loaded, validate
from streamseg.settings.model import Settings
from streamseg.settings.page_file import write_page_file, writing_to
from streamseg.settings.writing import source_settings
from streamseg.store import saved_meters, tariffs
from streamseg.store.database import Database, has_state, is_in_use
from streamseg.web.api import Nothing, Routes
from streamseg.web.setup_listening import PageListener


class _Broker(Struct, forbid_unknown_fields=True):
    host: str
    port: int
    tls: bool = False
    username: str = ""
    password: str | None = None  # None keeps the saved one


class _MeterChange(Struct, kw_only=True, forbid_unknown_fields=True):
    title: str | UnsetType | None = UNSET
    mains: bool | UnsetType | None = UNSET


class _NamedMeterChange(_MeterChange, kw_only=True):
    meter: str


class _FeedsQuery(Struct, forbid_unknown_fields=True):
    broker: _Broker | None = None  # in place of the one in the settings
    topics: str = "#"
    price_topic: str | None = None  # as typed so far


class _SetupChanges(_FeedsQuery):
    ticks: dict[str, bool] = {}
    meters: dict[str, _MeterChange] = {}
    zone: str | UnsetType | None = UNSET
    tariff: TomlTable | UnsetType | None = UNSET


class SetupRoutes:
    def __init__(self, live: LiveSettings, has_daemon: bool) -> None:
        self._live, self._has_daemon = live, has_daemon
        self._listener = PageListener()

    def routes(self) -> Routes:
        return {
            ("GET", "/api/setup"): (Nothing, self._describe),
            ("POST", "/api/setup/feeds"): (_FeedsQuery, self._feeds),
            ("POST", "/api/setup/save"): (_SetupChanges, self._save),
            ("POST", "/api/setup/meter"): (_NamedMeterChange, self._save_meter),
            ("POST", "/api/setup/apply"): (Nothing, _apply),
        }

    def _describe(self, *_: object) -> object:
        settings, layers = loaded = self._live.load()
        mqtt, offers = settings.mqtt, _offers(loaded, [])
        return {
            "is_new": not (offers or layers.has_given_sources),
            "has_broker": bool(layers.given_broker or layers.page.mqtt),
            "has_history": bool(_stored_topics(settings)),
            "has_had_tariff": _has_had_tariff(settings),
            "broker": {
                **mqtt.model_dump(include={"host", "port", "username"}),
                "tls": mqtt.uses_tls,
                "has_password": bool(mqtt.password or mqtt.password_file),
            },
            "zone": settings.home.zone_name,
            "has_zone": settings.home.zone is not None,
            "tariff": settings.tariff.model_dump(),
            "fixed": {
                "broker": bool(layers.given_broker),
                "zone": layers.is_overridden(ZONE),
                "tariff": layers.is_overridden(TARIFF),
            },
            "feeds": _rows(settings, offers),
        }

    def _feeds(self, _: Settings, query: _FeedsQuery) -> object:
        loaded = self._live.load()
        return _rows(loaded.settings, _offers(loaded, self._heard(loaded, query)))

    def _heard(self, loaded: Loaded, query: _FeedsQuery) -> list[Heard]:
        settings, layers = loaded
        if query.broker:
            typed = validate(_with_broker(layers, query.broker)).mqtt
            login = {key: getattr(typed, key) for key in _Broker.__struct_fields__}
            settings = settings.model_copy(update={"mqtt": settings.mqtt.model_copy(update=login)})
        prices = (settings.tariff.own_topic, query.price_topic)
        heard = self._listener.heard(settings, query.topics)
        return [each for each in heard if each.topic not in prices]

    def _save_meter(self, settings: Settings, change: _NamedMeterChange) -> object:
        return self._save(settings, _SetupChanges(meters={change.meter: change}))

    def _save(self, _: Settings, changes: _SetupChanges) -> object:
        """`is_starting` tells the page to ask for `apply` until the daemon has the new settings."""
        # This also tries a new broker. It may take seconds, so it comes before the lock.
        needs_broker = changes.broker or any(changes.ticks.values())
        heard = self._heard(self._live.load(), changes) if needs_broker else []
        with writing_to(self._live.state_dir):
            loaded = self._live.load()
            layers = (
                _with_broker(loaded.layers, changes.broker) if changes.broker else loaded.layers
            )
            if changes.ticks:
                layers = _with_ticks(layers, _offers(loaded, heard), changes.ticks)
            layers = layers.with_choices(_choices(layers, changes))
            settings = validate(layers)
            if changes.ticks or changes.tariff is not UNSET:
                _check_price_topic(settings)
            write_page_file(self._live.state_dir, layers.page)
        is_running = _is_running(loaded.settings)
        # For a new broker the daemon starts again, and its page too, which must answer first.
        if not is_running or layers.page.mqtt != loaded.layers.page.mqtt:
            return {"is_starting": is_running or self._has_daemon}
        try:
            ask_reload(loaded.settings)
        except StreamsegError as error:
            raise StreamsegError(f"it is saved, but {error}") from None
        return {"is_starting": False}


def _apply(settings: Settings, _: object) -> object:
    return {"is_applied": _is_running(settings) and "mqtt" not in ask_reload(settings)}


def _is_running(settings: Settings) -> bool:
    try:
        return is_in_use(settings.state_dir) and ask_status(settings).running
    except StreamsegError:  # it is just starting or stopping
        return False


def _with_broker(layers: Layers, broker: _Broker) -> Layers:
    if layers.given_broker:
        raise StreamsegError("the broker is set outside this page, so change it there")
    saved = layers.page.mqtt
    typed = {key: value for key, value in msgspec.structs.asdict(broker).items() if value}
    if not broker.host or set(broker.host) & set("/ ") or broker.host.count(":") == 1:
        raise StreamsegError(
            f"give only the broker's name or address, as 192.168.1.20, not {quote(broker.host)}"
        )
    if broker.password is None and broker.username and "password" in saved:
        is_same = (broker.host, broker.port) == (saved.get("host"), saved.get("port"))
        if not is_same or (saved.get("tls") and not broker.tls):
            raise StreamsegError("type the password again, as it was saved for another connection")
        typed["password"] = saved["password"]
    return layers.with_page(mqtt=typed | {"port": broker.port})


def _with_ticks(layers: Layers, offers: Mapping[str, Offer], ticks: dict[str, bool]) -> Layers:
    if layers.is_overridden(("sources",)):
        raise StreamsegError("the sources are set by the environment, so change them there")
    for name, is_ticked in ticks.items():
        offer = offers.get(name, Offer())
        if not offer.source and is_ticked != offer.is_read:
            cause = "is read by the config" if offer.is_read else "has not been heard"
            raise StreamsegError(f"{quote(name)} {cause}, so this page cannot change that")
    sources = sources_for(offers, ticks)
    if not (sources or layers.has_given_sources):  # or the default source would take over
        raise StreamsegError("tick at least one meter")
    return layers.with_page(sources=list(map(source_settings, sources)))


def _check_price_topic(settings: Settings) -> None:
    """A price on a meter's topic would take the place of its readings."""
    if not (topic := settings.tariff.own_topic):
        return
    try:
        found = Router(settings.sources).decode(topic, b"1", False, time.time())
        meters = [each.meter for each in found if isinstance(each, PowerReport)]
    except BadPayloadError as error:
        meters = [error.device]
    if meters:
        raise StreamsegError(f"the price's topic is that of the meter {quote(meters[0])}")


def _choices(layers: Layers, changes: _SetupChanges) -> dict[Place, Any]:
    choices: dict[Place, Any] = {ZONE: changes.zone, TARIFF: changes.tariff}
    for name, change in changes.meters.items():
        choices["meters", check_meter_name(name), "title"] = change.title
        choices["meters", name, "mains"] = change.mains
    choices = {place: value for place, value in choices.items() if value is not UNSET}
    if fixed := list(filter(layers.is_overridden, choices)):
        name = ".".join(fixed[0])
        raise StreamsegError(f"{name} is set by a flag or the environment, so change it there")
    return choices


def _offers(loaded: Loaded, heard: list[Heard]) -> dict[str, Offer]:
    settings, layers = loaded
    sources = settings.sources if layers.has_given_sources or layers.page_sources else []
    given = len(sources) - len(layers.page_sources)
    return find_offers(sources[:given], sources[given:], _stored_topics(settings), heard)


def _stored_topics(settings: Settings) -> dict[str, str | None]:
    if not has_state(settings.state_dir):
        return {}
    with Database.read(settings.state_dir) as database:
        return {name: stored_topic(database, name) for name in saved_meters.read_ids(database)}


def stored_topic(database: Database, name: str) -> str | None:
    """The topic on which a meter was last read, where that is known."""
    device = saved_meters.find(database, name)[1].device
    return msgspec.convert(device, DeviceMemory).topic if device else None


def _has_had_tariff(settings: Settings) -> bool:
    if not has_state(settings.state_dir):
        return False
    with Database.read(settings.state_dir) as database:
        return bool(tariffs.read_terms(database))


def _rows(settings: Settings, offers: Mapping[str, Offer]) -> list[TomlTable]:
    rows = []
    for name, offer in sorted(offers.items()):
        meter, heard = settings.meters.get(name, MeterSettings()), offer.heard
        rows.append(
            {
                "meter": name,
                "title": meter.title,
                "mains": bool(meter.mains),
                "is_read": offer.is_read,
                "can_tick": offer.source is not None,
                "is_doubtful": offer.is_doubtful,
                "topic": heard and heard.topic,
                "power_w": heard and heard.last_w,
                "age_s": time.time() - heard.arrivals_s[-1] if heard and heard.arrivals_s else None,
                "looks_like_kw": bool(heard and heard.looks_like_kw),
            }
        )
    return rows
