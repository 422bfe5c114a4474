"""Declares `leak_locator`."""

from typing import Any

from coldflow.components import Component, Model, Output, Parameter
from coldflow.components.monitors.leak_locator import kernels
from coldflow.components.monitors.leak_locator.likelihood import CAUSES, VERDICTS
from coldflow.components.monitors.leak_locator.lookout import SCALES
from coldflow.components.monitors.leak_locator.modes import MODES, STATES
from coldflow.components.monitors.leak_locator.search import COLUMNS, EVENTS
from coldflow.components.monitors.leak_locator.tracking import WINDOW
from coldflow.components.monitors.manifold_variables import watcher_model
from coldflow.components.plants.lox_manifold.equations import PIPES, SIZE
from coldflow.components.plants.lox_manifold.shared import PIPE_NAMES, ManifoldOptions, fluid_tables

_FIELDS_BY_SHAPE = (
    ((), "interval last_time gap last_unseen longest_period newest rows learnt usual_power unrest"),
    ((), "open_events search_in allowance"),
    ((3,), "fits"),
    ((MODES,), "frequency usual_kink"),
    ((PIPES,), "closed_size"),
    ((SIZE,), "held input_step kink departure half_turn"),
    ((SIZE, SIZE), "from_modes to_modes"),
    ((STATES,), "estimate vector"),
    ((STATES, STATES), "covariance adjoint_matrix"),
    ((PIPES, STATES), "jump midway_jump"),
    ((SCALES,), "keep power resting"),
    ((SCALES, MODES), "expected"),
    ((SCALES, SIZE), "phasor"),
    ((VERDICTS,), "best_score best_age"),
    ((EVENTS, COLUMNS), "events"),
    ((3, SIZE, SIZE), "work"),
    ((WINDOW,), "times"),
    ((WINDOW, PIPES), "weight innovation drift"),
    ((WINDOW, SIZE), "rotation"),
    ((WINDOW, PIPES, STATES), "gain"),
    ((WINDOW, CAUSES), "information"),
)


def _settings() -> list[Parameter]:
    def chosen(name: str, unit: str, description: str, default: float, low: float, **more: Any) -> Parameter:
        return Parameter(name, unit, description, default=default, low=low, assumed=True, **more)

    return [
        Parameter(
            "pressure_noise",
            "Pa",
            "Least standard deviation of the pressure sensors; a higher one is learnt",
            default=2000.0,
            low=1.0,
            high=1e7,
            relative=True,
        ),
        Parameter("arm_time", "s", "No leak is sought until this long after the start", default=0.0, low=0.0),
        chosen("learn_samples", "1", "Samples that pass before a leak is sought", 300, 10, kind=int),
        chosen("threshold", "1", "Significance that a leak needs, in standard deviations", 6.5, 3.0),
        chosen("margin", "1", "Its lead over any other cause, in standard deviations", 3.7, 0.0),
        chosen("geometry_error", "1", "Relative error to allow for in the geometry", 0.01, 0.0, high=0.2),
        chosen("timing_error", "s", "Error to allow for in the known inputs' timing", 3e-4, 0.0, high=1.0),
        chosen(
            "bias_drift",
            "Pa",
            "How far a sensor's bias may wander in a second",
            300.0,
            0.0,
            high=1e7,
            relative=True,
        ),
    ]


def _outputs() -> list[Output]:
    per_pipe = (
        ("leak_{}", "1", "Whether a leak has been found in {}", "named", bool, None),
        ("size_{}", "kg/s", "Size of the leak in {}", "leak_size", float, 1.0),
        ("onset_{}", "s", "When the leak in {} began; 0 until one is found", "onset", float, 1.0),
        ("bias_{}", "Pa", "Learnt bias of the pressure sensor of {}", "bias", float, 6e5),
        ("noise_{}", "Pa", "Learnt standard deviation of the pressure sensor of {}", "noise", float, 6e5),
    )
    return [
        Output("armed", "1", "Whether leaks are being sought", kind=bool),
        Output("alarm", "1", "Whether any leak has been found", kind=bool),
        Output("score", "1", "Significance of the best event in the last search, in standard deviations"),
        *(
            Output(
                name.format(line),
                unit,
                meaning.format(words),
                field=field,
                kind=kind,
                nominal=nominal,
                relative=unit == "Pa",
            )
            for name, unit, meaning, field, kind, nominal in per_pipe
            for line, words in PIPE_NAMES.items()
        ),
    ]


def declare(options: ManifoldOptions) -> Model:
    """The locator for a manifold that is filled with `options.fluid`."""
    return watcher_model(
        kernels,
        fluid_tables(options.fluid),
        variables=[*_settings(), *_outputs()],
        state={name: (float, shape) for shape, names in _FIELDS_BY_SHAPE for name in names.split()},
        messages={
            kernels.SLOW_SAMPLING: "these pipes ring too fast for a sample_period of {sample_period} s, so "
            "leaks may be missed or misplaced. It should be {longest_period} s at most",
            kernels.LONG_GAP: "no sample came for {gap} s, so the filter starts again. "
            "A leak that began in the gap is not found",
        },
    )


COMPONENT = Component(
    name="leak_locator",
    description="A likelihood-ratio test that gives the line, onset and size of leaks in lox_manifold.",
    declare=declare,
    options=ManifoldOptions,
)
