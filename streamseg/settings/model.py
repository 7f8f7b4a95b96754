"""Every setting. docs/configuration.md is generated from the descriptions here."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from streamseg.core.cycles.records import CycleOptions
from streamseg.core.detector import Input
from streamseg.core.errors import StreamsegError, quote
from streamseg.core.params import DEFAULT_SMOOTH_S, MAX_POWER_W, MAX_SMOOTH_S, Params
from streamseg.core.tariff import Tariff
from streamseg.feeds.cycle_settings import CycleSettings
from streamseg.feeds.devices import Source
from streamseg.feeds.files import read_text
from streamseg.settings.home import HomeSettings, MeterSettings, TariffSettings
from streamseg.settings.section import Section, setting

ENV_PREFIX = "STREAMSEG_"

Port = Annotated[int, Field(ge=1, le=65535)]
Seconds = Annotated[float, Field(gt=0, le=1e9)]
Watts = Annotated[float, Field(ge=0, le=MAX_POWER_W)]
Topic = Annotated[str, Field(pattern=r"^[^+#$/\x00-\x1f]+(/[^+#/\x00-\x1f]+)*$", max_length=200)]


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    """Read at each use, so that a file can be rotated."""
    if file:
        return read_text(file).rstrip("\r\n")
    return value.get_secret_value() if value else None


class MqttSettings(Section):
    host: str = setting("127.0.0.1", "The broker's name or address.", pattern=r"^[^/\s]+$")
    port: Port = setting(1883, "The broker's port; TLS is usually on 8883.")
    protocol: Literal["auto", "5", "3.1.1"] = setting(
        "auto",
        "The MQTT version. `auto` tries 5 and falls back to 3.1.1, in which a broker cannot report "
        "a refused publish or state its limits.",
    )
    transport: Literal["tcp", "websockets"] = setting(
        "tcp", "Set `websockets` for a `ws://` address, and also `tls` for `wss://`."
    )
    websocket_path: str = setting("/mqtt", "The path in that address.", pattern=r"^/[!-~]*$")
    username: str | None = setting(None, "The login name.")
    password: SecretStr | None = setting(None, "The password; `password_file` is safer.")
    password_file: Path | None = setting(None, "A file that holds the password.")
    tls: bool = setting(False, "Use TLS. `ca_file` and `cert_file` imply it.")
    ca_file: Path | None = setting(None, "The authorities to trust, in place of the system's.")
    cert_file: Path | None = setting(None, "Our client certificate.")
    key_file: Path | None = setting(None, "Its key, unless that is in `cert_file`.")
    client_id: str | None = setting(
        None, "Omitted: a random one, kept in the state directory.", min_length=1
    )
    prefix: Topic = setting("streamseg", "The start of every topic of ours.")
    commands: bool = setting(True, "Accept commands, such as labels and parameters, over MQTT.")
    keepalive: int = setting(30, "Seconds between pings.", ge=2, le=65535)
    session_expiry: int = setting(
        604_800, "Seconds for which the broker queues for us while we are away.", ge=1, lt=2**32
    )
    receive_maximum: int = setting(
        20_000, "Readings that the broker may send ahead of our acknowledgements.", ge=1, le=65535
    )
    resend_wait: float = setting(
        0,
        "Seconds to stay away before connecting, for a broker that resends unacknowledged "
        "readings only after a timeout, as NATS does. Newer ones would overtake them.",
        ge=0,
        le=3600,
    )
    sticky_shares: bool = setting(
        False, "The broker keeps each topic on one member of a `$share` group, so allow those."
    )

    @field_validator("protocol", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str:
        return str(value).removesuffix(".0")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give password or password_file, not both")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    def read_password(self) -> str | None:
        return _secret(self.password, self.password_file)


class MetricsSettings(Section):
    host: str = setting("127.0.0.1", "Where /metrics, /healthz and /readyz listen.")
    port: int = setting(9641, "Their port; 0 takes a free one.", ge=0, le=65535)
    max_meters: int = setting(200, "How many meters get series of their own.", ge=0)
    expire_after: Seconds = setting(604_800, "Seconds of silence after which those series go.")


class SegmentationSettings(Section):
    epsilon: Watts | None = setting(
        None, "The least jump, in watts, that ends a steady state. Omitted: half of `delta`."
    )
    delta: Watts | None = setting(
        None, "The least distance, in watts, from its level. Omitted: calibrated for each meter."
    )
    smooth: float = setting(
        DEFAULT_SMOOTH_S,
        "Seconds of look-ahead; shorter levels are spikes. 0 is the paper's algorithm alone.",
        ge=0,
        le=MAX_SMOOTH_S,
    )

    def params(self) -> Params:
        return Params(self.epsilon, self.delta, self.smooth)


class AllCycleSettings(CycleSettings):
    meters: dict[str, CycleSettings] = setting(
        {},
        "The same three for single meters, as `meters.washer = {pause = 600}` or "
        "`meters.fridge = false`. They win over a source's, and those over this table's.",
    )

    def options(self, meter: str, of_source: CycleSettings | None) -> CycleOptions:
        options = CycleOptions()
        for settings in (self, of_source, self.meters.get(meter)):
            options = settings.over(options) if settings else options
        return options


class RetuneSettings(Section):
    interval: float = setting(
        3600, "Seconds between retunes of meters with new labels; 0: only on request.", ge=0, le=1e9
    )
    time_limit: Seconds = setting(300, "Seconds after which a job is killed.")
    trials: int = setting(100, "TPE trials in a job.", ge=1)
    max_delay: int = setting(10, "The longest look-ahead to try, in readings.", ge=0)


class StorageSettings(Section):
    retention_days: float = setting(
        7, "Days of readings and events to keep for each meter.", gt=0, le=3650
    )
    cycle_retention_days: float = setting(
        365, "Days of cycle records and runs to keep for each meter.", gt=0, le=36_500
    )
    energy_retention_days: float = setting(
        3650, "Days of energy and cost to keep for each meter.", ge=1, le=36_500
    )
    commit_interval: float = setting(
        8, "The most seconds between commits. An event is committed at once.", gt=0, le=20
    )
    max_meters: int = setting(20_000, "Readings of further meters are refused.", ge=1)
    max_outbox: int = setting(
        100_000,
        "Past this many undelivered events the broker is made to wait, and readings of meters "
        "whose events it refuses are dropped.",
        ge=1,
    )


class HomeAssistantSettings(Section):
    discovery: bool = setting(False, "Announce each meter as a device.")
    prefix: Topic = setting("homeassistant", "Home Assistant's discovery prefix.")


class WebSettings(Section):
    enabled: bool = setting(False, "Serve the page with the daemon, as `run --ui` does.")
    host: str = setting("127.0.0.1", "Where the page listens. Beyond loopback needs a token.")
    port: int = setting(9642, "Its port; 0 takes a free one.", ge=0, le=65535)
    token: SecretStr | None = setting(None, "What a browser must present; `token_file` is safer.")
    token_file: Path | None = setting(
        None, "A file that holds the token. Omitted: the one that `setup` made, if one is needed."
    )
    allow_hosts: list[str] = setting(
        [], "Other names by which browsers reach the page, such as a proxy's. They need a token."
    )

    @field_validator("allow_hosts", mode="before")
    @classmethod
    def _as_list(cls, value: object) -> object:
        return value.split(",") if isinstance(value, str) else value  # from --set

    def read_token(self) -> str | None:
        return _secret(self.token, self.token_file)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_nested_delimiter="__", extra="forbid", frozen=True
    )

    state_dir: Path = setting(Path("state"), "The database's folder.")
    log_level: Literal["debug", "info", "warning", "error"] = setting("info", "The least to log.")
    shard: str | None = setting(
        None,
        "Names one of several daemons that share a prefix. Its status goes to "
        "`<prefix>/status/<shard>`, and it leaves commands for others' meters alone.",
        pattern=r"^[A-Za-z0-9_-]{1,64}$",
        coerce_numbers_to_str=True,
    )
    meters: dict[str, MeterSettings] = setting({}, "A table for each meter, by its name.")
    home: HomeSettings = HomeSettings()
    tariff: TariffSettings = TariffSettings()
    mqtt: MqttSettings = MqttSettings()
    metrics: MetricsSettings = MetricsSettings()
    segmentation: SegmentationSettings = SegmentationSettings()
    cycles: AllCycleSettings = AllCycleSettings()
    retune: RetuneSettings = RetuneSettings()
    storage: StorageSettings = StorageSettings()
    homeassistant: HomeAssistantSettings = HomeAssistantSettings()
    web: WebSettings = WebSettings()
    sources: list[Source] = Field([Source()], min_length=1, description="Where readings come from.")

    def detector_inputs(self, meter: str, source: Source | None) -> tuple[Input, ...]:
        """The options of the detectors that have settings, for one meter of that source."""
        of_source = source.cycles if source else None
        # A power cut, or a meter that sends zeros, looks like an idle plug.
        if self.is_mains(meter):
            of_source = CycleSettings(enabled=False)
        return (self.cycles.options(meter, of_source),)

    def tariff_by_meter(self) -> Callable[[str], Tariff]:
        """What a meter behind the mains gives is no export, and earns nothing."""
        tariff = behind = self.tariff.tariff(self.home)
        if any(each.mains for each in self.meters.values()):
            behind = replace(tariff, export_price=None)
        return lambda meter: tariff if self.is_mains(meter) else behind

    def is_mains(self, meter: str) -> bool | None:
        """None if nobody has said."""
        return self.meters[meter].mains if meter in self.meters else None

    def teachings(self) -> dict[str, tuple[str, str]]:
        """The mains and the load of each plug that `teaches`."""
        marked = [name for name, meter in self.meters.items() if meter.mains]
        found: dict[str, tuple[str, str]] = {}
        for plug, meter in self.meters.items():
            if not meter.teaches:
                continue
            if not meter.behind and len(marked) != 1:
                raise StreamsegError(
                    f'meters.{plug}.teaches: name its mains, as in behind = "house", since '
                    f"{'several meters have' if marked else 'no meter has'} mains = true"
                )
            teaching = (meter.behind or marked[0], meter.teaches)
            if meter.behind == plug:
                raise StreamsegError(f"meters.{plug}.behind: a plug cannot be its own mains")
            if teaching in found.values():
                raise StreamsegError(
                    f"meters.{plug}.teaches: {quote(meter.teaches)} is on another plug already"
                )
            found[plug] = teaching
        return found

    def title_of(self, meter: str) -> str:
        return (meter in self.meters and self.meters[meter].title) or meter

    def check_shares(self, filters: list[str]) -> None:
        shared = [name for name in filters if name.startswith(("$share/", "$queue/"))]
        if shared and not self.mqtt.sticky_shares:
            raise StreamsegError(
                f"sources: {shared[0]} is a shared subscription, which splits a meter's stream "
                "between daemons; use fixed shards, or set mqtt.sticky_shares = true if the "
                "broker keeps each topic on one member"
            )
