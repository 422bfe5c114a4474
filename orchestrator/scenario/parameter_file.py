"""The file of fitted values that `coldflow calibrate` writes and a scenario includes."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator

from coldflow.components.core.errors import InputError, nearest
from coldflow.components.core.options import Options
from coldflow.orchestrator.scenario import paths, validation
from coldflow.orchestrator.scenario.calibration_keys import SignalError

FORMAT, KIND = 1, "parameters"


class Fitted(Options):
    """How well one value is known. `covariance` is its row, of logarithms where they are used.

    `scatter` is likewise its row of the covariance from one run to the next, if runs differed.
    """

    bounds: list[float] = Field(min_length=2, max_length=2)
    interval: list[float] = Field(min_length=2, max_length=2)
    covariance: list[float]
    scatter: list[float] = Field(default_factory=list)


class ParameterFile(Options):
    """`set` maps dotted paths to values, and `drop` lists paths to remove first."""

    format: Literal[1]
    kind: Literal["parameters"]
    description: str = ""
    drop: list[str] = Field(default_factory=list)
    set: dict[str, Any]
    fitted: dict[str, Fitted] = Field(default_factory=dict)
    errors: dict[str, SignalError] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_square(self) -> "ParameterFile":
        if any(len(each.covariance) != len(self.fitted) for each in self.fitted.values()):
            raise ValueError("each 'covariance' needs a number for every table under 'fitted'")
        if {len(each.scatter) for each in self.fitted.values()} not in (set(), {0}, {len(self.fitted)}):
            raise ValueError("each 'scatter' needs a number for every table under 'fitted', or leave all out")
        return self

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self.model_dump(exclude_defaults=True))


def check(keys: dict[str, Any], path: Path) -> ParameterFile:
    """The parameter file whose keys were read from `path`."""
    if keys.get("kind") != KIND:
        raise InputError(f'{path}: not a parameter file, since it lacks kind = "{KIND}"')
    try:
        return validation.require(ParameterFile, keys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def require_owner(data: dict[str, Any], dotted: str) -> None:
    """A value for a block or a fault that the scenario lacks would make half of a new one."""
    section, *inner = paths.split(dotted)
    present = data.get(str(section))
    present = present if isinstance(present, dict) else {}
    if section in ("blocks", "faults") and len(inner) > 1 and inner[0] not in present:
        raise InputError(
            f"it sets {dotted}, but there is no '{inner[0]}' among the {section}. {nearest(str(inner[0]), present)}"
        )
