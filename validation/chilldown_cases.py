"""Lines and test problems for `cryo_line`, shared by its validation and its tests."""

import itertools
import math
import tomllib
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from coldflow.components.core.constants import GRAVITY
from coldflow.components.media.fluids import fluid_tables
from coldflow.components.media.two_phase_properties import TEMPERATURE
from coldflow.components.plants.cryo_line.component import COMPONENT
from coldflow.components.plants.cryo_line.two_fluid.closures import GAS, LIQUID
from coldflow.fmus.compiler.layout import lay_out
from coldflow.fmus.runtime.instance import Instance

MODELS = ("moving-front", "two-fluid")
FLUIDS = ("Nitrogen", "Oxygen", "ParaHydrogen", "Methane")
_BLOCKS = tomllib.loads(resources.files("coldflow.scenarios").joinpath("cryo-loading.toml").read_text())[
    "blocks"
]
LOADING: dict[str, Any] = _BLOCKS["line"]["options"]


def build(options: dict[str, Any], **values: float) -> Instance:
    """An initialised line."""
    line = Instance(lay_out(COMPONENT.declare(COMPONENT.options(**options))))
    line.update(values)
    line.initialise()
    return line


def run_loading(
    model: str, step: float = 1.0, cells: int = 30, bv1: float = 0.25, **values: float
) -> pd.DataFrame:
    """Every variable of `cryo-loading` after each host step, indexed by time."""
    boundaries = {"supply_pressure": 3.2e5, "supply_temperature": 78.0, "outlet_pressure": 1.2e5}
    line = build(LOADING | {"model": model, "cells": cells}, **boundaries, **_BLOCKS["line"]["set"] | values)
    schedule = pd.DataFrame(_BLOCKS["schedule"]["table"]).set_index("time").replace({"BV1": {0.25: bv1}})
    changes = {round(time / step): row.to_dict() for time, row in schedule.iterrows()}
    rows = np.tile(line.floats[: len(line.image.names)], (round(3800.0 / step) + 1, 1))
    for k in range(len(rows) - 1):
        line.update(changes.get(k, {}))
        line.step(k * step, step)
        rows[k + 1] = line.floats[: rows.shape[1]]
    return pd.DataFrame(rows, index=step * np.arange(len(rows)), columns=line.image.names)


def falls_through(values: "pd.Series[float]", level: float) -> float:
    """When `values`, indexed by time, first come under `level`."""
    after = int(np.argmax(values.to_numpy() < level))
    if after == 0:
        raise ValueError(f"{values.name} does not fall through {level:g}")
    return float(np.interp(level, values.iloc[[after, after - 1]], values.index[[after, after - 1]]))


def liquid_arrives(signals: pd.DataFrame, sensor: str) -> float:
    """When a sensor of `cryo-loading` first reads subcooled liquid for good: 85 K, 3.7 K under boiling.

    Upstream of CV3 that is judged before the valve opens, since warm liquid then surges back.
    """
    position = next(entry["position"] for entry in LOADING["sensors"] if entry["name"] == sensor)
    readings = signals[sensor].loc[: 2000.0 if position < 30.0 else None]
    return falls_through(readings[::-1].cummax()[::-1], 85.0)


def imbalance(signals: pd.DataFrame) -> tuple[float, float]:
    """The worst errors of mass and energy, over the propellant used and the heat that the line loses."""
    change = signals - signals.iloc[0]
    mass = change.line_mass - change.propellant_used + change.vented_mass + change.delivered_mass
    energy = change.line_energy - change.energy_gained
    return (
        mass.abs().max() / change.propellant_used.max(),
        energy.abs().max() / change.line_energy.abs().max(),
    )


def _boiling_point(fluid: str, pressure: float) -> float:
    tables = fluid_tables(fluid, "two-phase")
    return float(np.interp(pressure, tables["pressures"], tables["saturated"][:, TEMPERATURE]))


def faucet_error(cells: int) -> float:
    """The mean error of void in Ransom's faucet after 0.5 s, with `cells` in its 12 m.

    Liquid enters a vertical tube at 10 m/s and a void of 0.2, and thins as it falls. The fluid is
    oxygen, at a pressure where its densities are as far apart as those of water and air.
    """
    speed, void, pressure, stop = 10.0, 0.2, 2e4, 0.5
    tube = {"length": 12.0, "bore": 1.0, "wall": 0.01, "slope": -1.0}
    boiling = _boiling_point("Oxygen", pressure)
    off = dict.fromkeys(
        ("friction_scale", "drag_scale", "virtual_mass", "interface_heat_scale", "condensation_scale"), 0.0
    )
    line = build(
        {"model": "two-fluid", "fluid": "Oxygen", "cells": cells, "pipes": [tube]},
        **dict.fromkeys(("supply_pressure", "outlet_pressure", "initial_pressure"), pressure),
        **dict.fromkeys(("supply_temperature", "ambient_temperature", "initial_temperature"), boiling),
        **off,
        condensing_time=1e6,
        flashing_time=10.0,
    )
    state, filled = line.record, slice(0, cells + 2)
    volumes = np.pad(np.full(cells, 0.25 * math.pi * 12.0 / cells), 1, constant_values=1.0)
    state.fixed_ends = True
    state.mass[GAS, filled] = void * volumes / state.vg[1]
    state.mass[LIQUID, filled] = (1.0 - void) * volumes / state.vl[1]
    state.u[LIQUID, : cells + 1] = speed
    step = stop / (2 * cells)
    for k in range(2 * cells):
        # Below the front the liquid falls freely, and vapour rises to take its place.
        gained = GRAVITY * (k + 1) * step
        state.u[LIQUID, cells], state.u[GAS, cells] = speed + gained, -gained * (1.0 - void) / void
        line.step(k * step, step)
    depth = (np.arange(cells) + 0.5) * 12.0 / cells
    thinned = 1.0 - (1.0 - void) * speed / np.sqrt(speed**2 + 2.0 * GRAVITY * depth)
    exact = np.where(depth < speed * stop + 0.5 * GRAVITY * stop**2, thinned, void)
    return float(np.abs(state.void[1 : cells + 1] - exact).mean())


def _random_options(random: np.random.Generator) -> dict[str, Any]:
    bore = math.exp(random.uniform(math.log(0.01), math.log(0.15)))
    pipes = [
        {
            "length": random.uniform(2.0, 25.0),
            "bore": bore * random.uniform(0.7, 1.4),
            "wall": random.uniform(0.5e-3, 4e-3),
            "material": random.choice(["copper", "stainless-304"]).item(),
            "slope": random.choice([0.0, 0.0, 0.1, -0.1, 1.0, -1.0]),
            "heat_leak": random.choice([0.0, 1.0, 10.0]),
        }
        for _ in range(random.integers(1, 5))
    ]
    length, full_cv = sum(pipe["length"] for pipe in pipes), 3e4 * bore**2
    shares = [
        share
        for share in (0.0, random.uniform(0.1, 0.45), random.uniform(0.55, 0.9), 1.0)
        if random.random() < 0.7
    ]
    valves = [
        {"name": f"V{k}", "position": share * length, "cv": full_cv * random.uniform(0.05, 1.0)}
        for k, share in enumerate(shares)
    ]
    valves += [
        {
            "name": f"B{k}",
            "position": 0.5 * (a + b) * length,
            "cv": full_cv * random.uniform(0.05, 0.3),
            "kind": "bleed",
        }
        for k, (a, b) in enumerate(itertools.pairwise(shares))
    ]
    return {
        "fluid": random.choice(FLUIDS).item(),
        "cells": int(random.integers(8, 41)),
        "pipes": pipes,
        "valves": [valve | {"stroke": random.choice([0.0, 0.2, 2.0])} for valve in valves],
        "masses": [{"position": random.uniform(0.0, length), "mass": 2000.0 * bore**2}],
        "losses": [{"name": "bend", "position": random.uniform(0.0, length), "k": random.uniform(0.0, 10.0)}],
    }


def _random_inputs(random: np.random.Generator, options: dict[str, Any]) -> dict[str, float]:
    pressure, freezing = (
        random.uniform(1.3e5, 1.1e6),
        fluid_tables(options["fluid"], "two-phase")["triple_temperature"],
    )
    boiling = _boiling_point(options["fluid"], pressure)
    subcooling = random.choice([0.0, random.uniform(0.0, 0.8)]) * (boiling - freezing)
    names = [valve["name"] for valve in options["valves"]]
    inputs = {name: random.choice([0.0, 0.0, 1.0, random.random()]) for name in names}
    # Liquid shut in on both sides would burst any real line, so such a stretch is vented.
    for name in names:
        if name[0] == "B" and max(inputs[f"V{name[1]}"], inputs[f"V{int(name[1]) + 1}"]) < 0.1:
            inputs[name] = max(inputs[name], 0.3)
    length = sum(pipe["length"] for pipe in options["pipes"])
    return inputs | {
        "supply_pressure": pressure,
        "supply_temperature": boiling - subcooling,
        "outlet_pressure": random.choice([1e5, 1e5, random.uniform(0.3, 1.5) * pressure]),
        "leak": random.choice([0.0, 0.0, 500.0 * options["pipes"][0]["bore"] ** 2]),
        "leak_position": random.uniform(0.0, length),
        "clog": random.choice([0.0, 0.0, 0.8]),
        "clog_position": random.uniform(0.0, length),
    }


def run_random_line(model: str, seed: int) -> dict[str, float]:
    """Run a random line through five random settings of 12 s each. Says what it met, and how it balanced."""
    random = np.random.default_rng(seed)
    options = _random_options(random)
    inputs = _random_inputs(random, options)
    start = random.choice([295.0, 150.0, inputs["supply_temperature"]])
    line = build(options | {"model": model}, **inputs, initial_temperature=start)
    first, reversed_flow, dead_end, fullest = line["line_mass"], False, False, line["line_mass"]
    for second in range(60):
        if second and second % 12 == 0:
            line.update(inputs := _random_inputs(random, options))
        line.step(float(second), 1.0)
        reversed_flow |= min(line["supply_flow"], line["outlet_flow"]) < -1e-4
        dead_end |= line["outlet_flow"] == 0.0
        fullest = max(fullest, line["line_mass"])
    gained = line["propellant_used"] - line["vented_mass"] - line["delivered_mass"]
    return {
        "reversed": reversed_flow,
        "dead_end": dead_end,
        "mass_error": abs(line["line_mass"] - first - gained) / fullest,
    }
