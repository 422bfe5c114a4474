"""Options: the choices that shape an FMU and are fixed when it is built."""

from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


class Options(BaseModel):
    """Base of a component's options, and of any table nested in them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def measured_in(unit: str, *, difference: bool = False) -> BeforeValidator:
    """Let a number be given with a unit, as in `bore: Annotated[float, measured_in("m")]`.

    A gauge pressure counts from the scenario's ambient pressure. For a `difference`, such as a pressure
    drop, "2 barg" is 2 bar and "9 degF" is 5 K.
    """

    def convert(value: Any) -> Any:
        # Imported here, so that no compiled kernel depends on the source of the units.
        from coldflow.components.core.units import magnitude

        return magnitude(value, unit, difference=difference) if isinstance(value, str) else value

    return BeforeValidator(convert)
