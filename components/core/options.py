"""Options: the choices that shape an FMU and are fixed when it is built."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from coldflow.components.core.units import magnitude


class Options(BaseModel):
    """Base of a component's options, and of any table nested in them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def measured_in(unit: str) -> BeforeValidator:
    """Let a number be given with a unit, as in `bore: Annotated[float, measured_in("m")]`."""

    def convert(value: Any) -> Any:
        return magnitude(value, unit) if isinstance(value, str) else value

    return BeforeValidator(convert)
