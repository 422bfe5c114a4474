"""The keys of `[library]` and `[isolation]`: the faults that may occur, and the sensors that may see them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from coldflow.components.core import units
from coldflow.components.core.options import Options, measured_in
from coldflow.orchestrator.logs import TableFormat
from coldflow.orchestrator.scenario.campaign_keys import DottedPath
from coldflow.orchestrator.scenario.values import Amount, Pair, unit_of

HEALTHY, NONE_FITS = "healthy", "none"
METHODS = ("local", "direct", "mcmc")
_SHAPING_KEYS = ("about", "duration", "duty", "every", "fill", "frequency", "period", "ramp", "width")


def _as_pair(value: Any) -> Any:
    return value if isinstance(value, list) else [value, value]


def _candidate_name(name: str) -> str:
    if name in (HEALTHY, NONE_FITS):
        raise ValueError(f"'{name}' is an answer of its own; call the fault something else")
    return name


Seconds = Annotated[float, measured_in("s")]
Sizes = Annotated[Pair, BeforeValidator(_as_pair)]
Onsets = Annotated[list[Seconds], Field(min_length=2, max_length=2), BeforeValidator(_as_pair)]
CandidateName = Annotated[str, AfterValidator(_candidate_name)]


class Candidate(Options):
    """A fault of unknown size and onset. Its further keys are checked as those of `[faults]` are."""

    model_config = ConfigDict(extra="allow")

    on: str | list[str]
    kind: str
    value: Sizes | None = None
    start: Onsets | None = None
    also: dict[str, Amount | bool] = Field(default_factory=dict)
    description: str = ""

    @property
    def unit(self) -> str:
        """The unit of the first size, if it has one."""
        return unit_of(self.value[0]) if self.value else ""

    @property
    def sizes(self) -> tuple[float, float]:
        """The range of sizes, in `unit`."""
        low, high = (units.magnitude(each, self.unit) for each in self.value or (0.0, 0.0))
        return low, high

    @model_validator(mode="after")
    def _is_whole(self) -> "Candidate":
        for key in sorted(set(self.model_extra or ()) - set(_SHAPING_KEYS)):
            known = ", ".join((*type(self).model_fields, *_SHAPING_KEYS))
            raise ValueError(f"a candidate takes no '{key}'. Its keys are: {known}")
        if self.value and isinstance(self.value[0], str) != isinstance(self.value[1], str):
            raise ValueError("give both ends of 'value' a unit, or neither")
        if self.sizes[0] > self.sizes[1] or (self.start and self.start[0] > self.start[1]):
            raise ValueError("a range is [lowest, highest]")
        return self


class SensorKeys(Options):
    """The bands about a signal's nominal value. `upper` and `lower` win over `margin`."""

    margin: Amount | None = None
    upper: Amount | None = None
    lower: Amount | None = None
    relative: float = Field(default=0.0, ge=0)
    noise: Amount | None = None
    kind: Literal["real", "spare", "virtual"] = "real"

    @model_validator(mode="after")
    def _has_bands(self) -> "SensorKeys":
        if self.margin is None and None in (self.upper, self.lower):
            raise ValueError("a sensor needs 'margin', or 'upper' and 'lower'")
        return self


class Isolation(Options):
    """How a log is compared with the scenario."""

    sensors: dict[str, SensorKeys] = Field(default_factory=dict)
    faults: list[str] | None = None
    start: Onsets | None = None
    margin: float = Field(default=0.02, gt=0, le=1)
    model_error: float | None = Field(default=None, ge=0, le=1)
    persistence: Annotated[Seconds, Field(ge=0)] = 0.0
    window: Annotated[Seconds, Field(gt=0)] | None = None
    sizes: int = Field(default=3, ge=2, le=100)
    onsets: int = Field(default=2, ge=2, le=100)
    method: Literal["local", "direct", "mcmc"] = "local"
    mcmc_steps: int = Field(default=50, ge=10, le=100_000)
    max_misfit: float = Field(default=3.0, gt=1)
    known_faults: list[str] = Field(default_factory=list)
    set: dict[DottedPath, Any] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    read: TableFormat | None = None
    commands: bool | None = None
    drive: list[str] = Field(default_factory=list)

    @field_validator("start")
    @classmethod
    def _is_in_order(cls, start: list[float] | None) -> list[float] | None:
        if start and start[0] > start[1]:
            raise ValueError("a range is [lowest, highest]")
        return start
