"""Declares `pca_monitor`."""

from typing import Any

from pydantic import Field

from coldflow.components import Component, Input, Model, Options, Output, Parameter
from coldflow.components.core import sampling
from coldflow.components.core.declaration import Variable
from coldflow.components.core.errors import InputError
from coldflow.components.monitors.inputs import GATE, SAMPLE_PERIOD, Name, refuse_clashes, signals_among
from coldflow.components.monitors.pca_monitor import kernels
from coldflow.components.monitors.pca_monitor.whitening import HIGHEST_ORDER

MOST_SIGNALS, MOST_VALUES = 200, 4_000_000


class PcaOptions(Options):
    """What the monitor watches, and how long a healthy window it can hold."""

    signals: tuple[Name, ...] = Field(
        (), max_length=MOST_SIGNALS, description="Inputs to watch; by default, those that a scenario wires"
    )
    capacity: int = Field(4000, ge=400, description="The most that learn_samples may be")


def options_for_inputs(wired: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """Where the options name no signals, watch each wired input."""
    return {**options, "signals": options.get("signals") or signals_among(wired)}


def _settings(capacity: int) -> list[Parameter]:
    numbers = (
        # name, description, default, low, high
        ("learn_samples", "Samples in the healthy window; the option capacity bounds it", 400, 4, capacity),
        ("whitening_order", "Past samples from which each signal is predicted", 1, 0, HIGHEST_ORDER),
        ("window", "Samples in the moving mean that is tested", 10, 1, capacity),
        ("hold_samples", "Samples within the limits for which the alarm stays on", 30, 0, 10**9),
        ("explained_variance", "Share of the variance that T2's components cover", 0.85, 0.01, 1.0),
        ("confidence", "Share of white Gaussian samples under each limit, at margin 1", 0.99, 0.5, 1 - 1e-12),
        ("margin", "Factor on both limits, for plants that wander when healthy", 9.0, 0.01, 1e9),
    )
    return [
        SAMPLE_PERIOD,
        Parameter(
            "learn_start", "s", "Start of the healthy window, after that of the run", default=0.0, low=0.0
        ),
        *(
            Parameter(name, "1", text, default=default, low=low, high=high, kind=type(default), assumed=True)
            for name, text, default, low, high in numbers
        ),
    ]


def _own_variables(name: str) -> list[Variable]:
    return [
        Input(name, "", "Signal to watch", default=0.0, field="signal"),
        Parameter(
            f"drifts_{name}",
            "1",
            f"Whether {name} drifts when healthy, so that only its changes are watched",
            default=False,
            kind=bool,
            field="drifts",
        ),
        Parameter(
            f"min_sigma_{name}",
            "",
            f"The least spread to assume in predicting {name}",
            default=0.0,
            low=0.0,
            field="min_sigma",
        ),
        Output(f"white_{name}", "1", f"Error in predicting {name}, in healthy sigmas", field="white"),
        Output(
            f"contribution_{name}",
            "1",
            f"Part due to {name} of T2 and Q, each over its limit",
            field="contribution",
        ),
    ]


def declare(options: PcaOptions) -> Model:
    """A monitor of the named signals, or else of one input, `signal_1`."""
    signals = options.signals or ("signal_1",)
    count, terms = len(signals), HIGHEST_ORDER + 1
    if count * options.capacity > MOST_VALUES:
        raise InputError(f"capacity times the number of signals is limited to {MOST_VALUES:,}")
    variables = [
        *_settings(options.capacity),
        GATE,
        Output("armed", "1", "Whether learning is over", kind=bool),
        Output("fresh", "1", "Whether the last step tested a sample", kind=bool),
        Output("alarm", "1", "Whether T2 or Q is, or lately was, past its limit", kind=bool),
        Output("t_squared", "1", "Hotelling's distance within the principal components"),
        Output("q_statistic", "1", "Squared distance from the principal components"),
        Output("t_squared_limit", "1", "Limit of T2"),
        Output("q_limit", "1", "Limit of Q; 0 if every component is principal"),
        Output("components", "1", "Number of principal components", kind=int),
        *(variable for name in signals for variable in _own_variables(name)),
    ]
    refuse_clashes(variables)
    shapes = {
        **dict.fromkeys(("gathered", "needed", "oldest", "held", "still_signal"), ()),
        **dict.fromkeys(("previous", "centre", "sigma", "averaged", "scores", "retained"), (count,)),
        **dict.fromkeys(("variances", "loadings"), (count, count)),
        **dict.fromkeys(("coefficients", "history"), (count, terms)),
        "samples": (options.capacity, count),
        "normal_matrix": (terms, terms),
        "right_side": (terms, 1),
    }
    return Model(
        variables=variables,
        state={**sampling.STATE, **{name: (float, shape) for name, shape in shapes.items()}},
        initialise=kernels.initialise,
        step=kernels.step,
        messages={
            **sampling.MESSAGES,
            kernels.TOO_FEW_SAMPLES: "learn_samples is {learn_samples}, but these signals, window and "
            "whitening_order take at least {needed}",
            kernels.NEVER_VARIED: "signal number {still_signal} had no noise in the healthy window, so any "
            "surprise in it raises the alarm. To allow some, give its min_sigma",
        },
    )


COMPONENT = Component(
    name="pca_monitor",
    description="Learns healthy signals, whitens them, and tests T2 and Q of their principal components.",
    declare=declare,
    options=PcaOptions,
    options_for_inputs=options_for_inputs,
)
