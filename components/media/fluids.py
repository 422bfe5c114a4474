"""The one way to get a fluid's tables, whatever is behind them."""

from typing import Any, Literal

from pydantic import Field

from coldflow.components.core.cache import cached_arrays
from coldflow.components.core.errors import InputError
from coldflow.components.core.options import Options
from coldflow.components.media.choking_tables import full_range_tables
from coldflow.components.media.gas_tables import perfect_gas_tables, real_gas_tables, van_der_waals_tables
from coldflow.components.media.liquid_tables import liquid_tables
from coldflow.components.media.two_phase_tables import two_phase_tables

_MODELS = {
    "two-phase": (two_phase_tables, "a liquid and its vapour"),
    "full-range": (full_range_tables, "a liquid and its vapour"),
    "liquid": (liquid_tables, "a liquid"),
    "real-gas": (real_gas_tables, "a gas"),
    "van-der-waals": (van_der_waals_tables, "a gas"),
    "perfect-gas": (perfect_gas_tables, "a gas"),
}


@cached_arrays("CoolProp")
def fluid_tables(name: str, model: str) -> dict[str, Any]:
    """The tables of the fluid `name` under one of the models above. CoolProp runs once on a machine."""
    tabulate, phases = _MODELS[model]
    try:
        return tabulate(name)
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"CoolProp cannot describe the fluid '{name}' as {phases}: {error}") from error


class GasOptions(Options):
    """Which gas, and where its properties come from."""

    gas: str = Field("argon", description="argon, nitrogen or hydrogen; with tables, any CoolProp fluid")
    properties: Literal["van-der-waals", "coolprop"] = Field(
        "van-der-waals", description="van-der-waals, or coolprop for tables"
    )

    def gas_tables(self) -> dict[str, Any]:
        """The tables of this gas."""
        return fluid_tables(self.gas, "real-gas" if self.properties == "coolprop" else self.properties)
