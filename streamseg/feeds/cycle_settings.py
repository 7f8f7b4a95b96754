"""What the settings say about cycles: for all meters, for one source, or for one meter."""

from pydantic import BaseModel, ConfigDict, Field, model_validator

from streamseg.core.cycles.records import LEAST_PAUSE_S, MOST_PAUSE_S, CycleOptions
from streamseg.core.params import MAX_POWER_W


class CycleSettings(BaseModel):
    """A bare `true` or `false` stands for a table with only `enabled`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    enabled: bool = Field(default=True, description="Announce when appliances start and finish.")
    idle: float | None = Field(
        default=None,
        ge=0,
        le=MAX_POWER_W,
        description="The watts that a meter reads between cycles. Omitted: learnt.",
    )
    pause: float | None = Field(
        default=None,
        ge=LEAST_PAUSE_S,
        le=MOST_PAUSE_S,
        description="The seconds without work that end a cycle. Omitted: learnt.",
    )

    @model_validator(mode="before")
    @classmethod
    def _switch(cls, value: object) -> object:
        return {"enabled": value} if isinstance(value, bool | str) else value

    def over(self, base: CycleOptions) -> CycleOptions:
        """`base`, with whatever is stated here in place of its own values."""
        return CycleOptions(
            enabled=self.enabled if "enabled" in self.model_fields_set else base.enabled,
            idle_w=base.idle_w if self.idle is None else self.idle,
            pause_s=base.pause_s if self.pause is None else self.pause,
        )
