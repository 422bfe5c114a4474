"""Declares `margin_monitor`."""

from typing import Any

from pydantic import Field

from coldflow.components import Component, Input, Model, Options, Output, Parameter
from coldflow.components.core import sampling
from coldflow.components.core.declaration import Variable
from coldflow.components.monitors.inputs import GATE, SAMPLE_PERIOD, Name, refuse_clashes, signals_among
from coldflow.components.monitors.margin_monitor import kernels

_NOMINAL = "nominal_"
_NARROWEST_BAND = 1e-30


class MarginOptions(Options):
    """What the monitor watches."""

    signals: tuple[Name, ...] = Field(
        ("signal",), min_length=1, description="Signals to watch; by default, those that a scenario wires"
    )


def options_for_inputs(wired: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """Where the options name no signals, watch each wired input that has no other use."""
    if "signals" in options:
        return options
    measured = (name for name in wired if not name.startswith(_NOMINAL))
    return {**options, "signals": signals_among(measured, f"inputs NAME and {_NOMINAL}NAME")}


def _channel(name: str) -> list[Variable]:
    return [
        *(
            Parameter(
                f"{side}_{name}",
                "",
                f"Least width of the {side} band of {name}, in its unit",
                default=1.0,
                low=_NARROWEST_BAND,
                field=side,
                assumed=True,
            )
            for side in ("upper", "lower")
        ),
        Parameter(
            f"relative_{name}",
            "1",
            f"Width of both bands of {name} as a share of the nominal value, where that is wider",
            default=0.0,
            low=0.0,
            field="relative",
        ),
        Input(name, "", "Measured value", default=0.0, field="measured"),
        Input(f"{_NOMINAL}{name}", "", f"What {name} should be", default=0.0, field="nominal"),
        Output(f"high_{name}", "1", f"Whether {name} is found above its band", kind=bool, field="high"),
        Output(f"low_{name}", "1", f"Whether {name} is found below its band", kind=bool, field="low"),
        Output(f"used_{name}", "1", f"Deviation of {name} over its band's width", field="used", nominal=1.0),
    ]


def declare(options: MarginOptions) -> Model:
    """A monitor with two bands and two flags for each signal."""
    variables: list[Variable] = [
        SAMPLE_PERIOD,
        Parameter("persistence", "s", "Time outside a band that raises a flag", default=0.0, low=0.0),
        Parameter(
            "arm_time", "s", "No sample is judged until this long after the start", default=0.0, low=0.0
        ),
        Parameter("latch", "1", "Whether a raised flag stays up", default=True, kind=bool),
        GATE,
        Output("alarm", "1", "Whether any flag is up", kind=bool),
        *(variable for name in options.signals for variable in _channel(name)),
    ]
    refuse_clashes(variables)
    return Model(
        variables=variables,
        state={**sampling.STATE, **dict.fromkeys(("side", "since"), (float, (len(options.signals),)))},
        initialise=kernels.initialise,
        step=kernels.step,
        messages=sampling.MESSAGES,
    )


COMPONENT = Component(
    name="margin_monitor",
    description="Flags each signal that stays outside a band about its nominal value.",
    declare=declare,
    options=MarginOptions,
    options_for_inputs=options_for_inputs,
)
