"""The settings that describe the home: its time zone, its tariff and its meters."""

import os
import re
from contextlib import suppress
from datetime import datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from streamseg.core.errors import StreamsegError, quote
from streamseg.core.loads.records import check_load_name
from streamseg.core.tariff import MOST_PRICE, Rate, Tariff
from streamseg.core.times import to_zone
from streamseg.feeds.devices.topics import is_topic
from streamseg.settings.section import Section, setting

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

Price = Annotated[float, Field(ge=-MOST_PRICE, le=MOST_PRICE)]


class HomeSettings(Section):
    zone: str | None = setting(
        None,
        "The time zone of days, tariffs and tables, such as `Europe/Berlin`. "
        "Omitted: the system's.",
    )
    simulated: bool = setting(False, "Have the page say that this home is simulated.")

    @field_validator("zone")
    @classmethod
    def _is_zone(cls, name: str | None) -> str | None:
        if name is not None:
            to_zone(name)
        return name

    @property
    def zone_name(self) -> str:
        return self.zone or system_zone_name()

    @property
    def tzinfo(self) -> tzinfo:
        return to_zone(self.zone_name)


def system_zone_name() -> str:
    """This machine's zone. If it has no name that we know, its present offset stands in."""
    given = os.environ.get("TZ", "").removeprefix(":")
    file = Path(given if given.startswith("/") else "/etc/localtime")
    names = [given]
    with suppress(OSError, RuntimeError):
        names += [str(file.readlink()), str(file.resolve())]
    with suppress(OSError, ValueError):
        names.append(Path("/etc/timezone").read_text().strip())
    now = datetime.now().astimezone()
    year = [(now + timedelta(days=days)).astimezone() for days in range(0, 366, 3)]
    winter, *_, summer = sorted(year, key=lambda at: int(f"{at:%z}"))
    # A rule or a copied file has no name, but may go as the zones CET and EST5EDT do.
    names += [f"{winter:%Z}", f"{winter:%Z}{-int(f'{winter:%z}'[:3])}{summer:%Z}"]
    for each in names:
        name = re.sub(r".*zoneinfo/(posix/)?", "", each).replace("Etc/UTC", "UTC")
        with suppress(ValueError):
            zone = to_zone(name)
            # A name must agree with the system's clock: /etc/timezone can be stale, and in TZ,
            # UTC+1 lies west of Greenwich. But an image may lack the place that its TZ names.
            is_place = name == given and "/" in name
            if is_place or all(at.astimezone(zone).utcoffset() == at.utcoffset() for at in year):
                return name
    return now.isoformat(timespec="minutes")[16:22]


class RateSettings(Section):
    days: list[str] = setting(
        [day[:3] for day in WEEKDAYS], "The days on which it begins.", min_length=1
    )
    start: str = setting("00:00", "When it begins, on the home's clock.")
    end: str = setting("24:00", "When it ends. An earlier time than `start` is on the next day.")
    price: Price = Field(description="The price of a kWh.")

    @field_validator("days")
    @classmethod
    def _are_days(cls, days: list[str]) -> list[str]:
        for day in days:
            if len(day) < 3 or not any(name.startswith(day.lower()) for name in WEEKDAYS):
                raise ValueError(f'{quote(day)} is no weekday: list each, as in ["sat", "sun"]')
        return [day[:3].lower() for day in days]

    @field_validator("start", "end", mode="before")
    @classmethod
    def _is_clock(cls, value: object) -> str:
        text = value.isoformat().removesuffix(":00") if isinstance(value, time) else str(value)
        if not re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", text, re.ASCII):
            raise ValueError(f'{quote(text)} is no time of day: write it as in "07:30"')
        return text.zfill(5)

    def rate(self) -> Rate:
        start, end = (int(text[:2]) % 24 * 60 + int(text[3:]) for text in (self.start, self.end))
        weekdays = (index for index, name in enumerate(WEEKDAYS) if name[:3] in self.days)
        return Rate(tuple(weekdays), start, end, self.price)


class TariffSettings(Section):
    currency: str | None = setting(None, "Its three-letter code, such as `EUR`.")
    price: Price | None = setting(None, "The price of a kWh, at times that no rate covers.")
    rates: list[RateSettings] = setting(
        [], "Prices by time of day and weekday. The first that fits counts.", max_length=100
    )
    topic: str | None = setting(None, "An MQTT topic that gives the price, in place of those two.")
    field: str | None = setting(
        None, "Where the price is in a JSON payload, as a dotted path. Omitted: `price`."
    )
    scale: float = setting(
        1,
        "What to multiply that price by: 0.01 for cents, or 0.001 for a price per MWh.",
        gt=0,
        le=1e6,
    )
    max_age: float = setting(
        10_800, "Seconds for which that price holds, unless another comes.", ge=1, le=1e9
    )
    export_price: Price | None = setting(None, "What a kWh of export earns.")
    daily_charge: Price | None = setting(None, "What the home pays for each day.")

    @field_validator("currency")
    @classmethod
    def _is_currency(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch("[A-Za-z]{3}", code):
            raise ValueError(f"give a three-letter code such as EUR or USD, not {quote(code)}")
        return code and code.upper()

    @field_validator("topic")
    @classmethod
    def _is_one_topic(cls, topic: str | None) -> str | None:
        if topic is not None and not is_topic(topic):
            raise ValueError(f"give one MQTT topic, with no + or #, not {quote(topic)}")
        return topic

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_fixed = self.price is not None or bool(self.rates)
        if is_fixed and self.topic:
            raise ValueError("give a topic, or a price and rates, but not both")
        if not self.topic and (self.field or self.scale != 1):
            raise ValueError("field and scale need a topic")
        if not (is_fixed or self.topic):
            if self.currency or self.export_price is not None or self.daily_charge is not None:
                raise ValueError("give a price, rates or a topic")
        elif not self.currency:
            raise ValueError('give its currency, as in currency = "EUR"')
        return self

    @property
    def own_topic(self) -> str | None:
        """The topic, unless a meter may send on it too, with the price in a field of its own."""
        return None if self.field else self.topic

    def tariff(self, home: HomeSettings) -> Tariff:
        rates = tuple(each.rate() for each in self.rates)
        zone = home.zone_name if rates else "UTC"
        return Tariff(self.currency, self.price, rates, zone, self.export_price, bool(self.topic))


class MeterSettings(Section):
    title: str | None = setting(None, "What the page and Home Assistant call it.")
    mains: bool | None = setting(
        None, "Whether it measures the whole home, with the other meters behind it."
    )
    teaches: str | None = setting(
        None, "The load that is on this plug, for its mains to learn. It applies when it changes."
    )
    behind: str | None = setting(None, "That mains. Omitted: the one meter with `mains = true`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.behind and not self.teaches:
            raise ValueError('behind needs the load that is on the plug, as in teaches = "kettle"')
        if self.mains and self.teaches:
            raise ValueError("a mains cannot teach: put teaches in the table of the plug")
        return self

    @field_validator("teaches")
    @classmethod
    def _is_load(cls, load: str | None) -> str | None:
        try:
            return None if load is None else check_load_name(load)
        except StreamsegError as error:
            raise ValueError(str(error)) from None

    @field_validator("title")
    @classmethod
    def _is_title(cls, title: str | None) -> str | None:
        if title is None:
            return None
        if not 0 < len(title := title.strip()) <= 60 or re.search(r"[\x00-\x1f\x7f-\x9f]", title):
            raise ValueError(f"a title is one line of 1 to 60 characters, not {quote(title)}")
        return title
