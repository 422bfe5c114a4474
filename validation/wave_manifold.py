"""The LOX manifold with real pipe waves, solved by characteristics. It shares no code with the product.

    log = WaveManifold(sound_speed=922.0).run(2.0, [Leak("s2", 0.5, onset=1.0, position=0.5, opening=0.02)])
    measured(log, seed=1, flow_noise=0.23).to_csv("log.csv", index=False)  # a log for `lox-replay`

A tank at a given pressure feeds the main line, and each engine draws a given flow. Along dx/dt = +a and -a,

    p + B q - R q|q|  and  p - B q + R q|q|,  with B = a / S and R = f dx / (2 rho S^2 D),

carry over from one node to the next in a step of dx / a. p is the pressure (Pa), q the mass flow (kg/s), a the
wave speed, S and D the pipe's section and bore, and f Colebrook's friction factor at the initial flow. No value
is interpolated between nodes, so the method adds no damping. The liquid never cavitates, the walls are rigid,
and a leak is an imposed flow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
import pandas as pd
from fluids.friction import friction_factor

LINES = ("s1", "s2", "s3", "m")
PRESSURES, ENGINE_FLOWS = [f"P_{line}" for line in LINES], ["q_o1", "q_o2", "q_o3"]
_MAIN = 3

Schedule = float | Sequence[float] | Callable[[Any], Any]
"""A constant, or a function of the array of times."""


class Leak(NamedTuple):
    """`size` in kg/s, reached linearly over `opening` seconds. `position` is 0 at the inlet, 1 at the outlet."""

    line: str
    size: float
    onset: float
    position: float = 1.0
    opening: float = 0.0


@dataclass(frozen=True)
class WaveManifold:
    """Lengths and diameters are in the order of `LINES`. The defaults are those of `lox_manifold`.

    The first line has `reaches` reaches. Other lengths, and leaks' positions, are rounded to whole ones.
    """

    lengths: Sequence[float] = (2.0, 2.0, 2.0, 8.0)
    diameters: Sequence[float] = (0.13, 0.13, 0.13, 0.25)
    roughness: float = 15e-6
    density: float = 1143.21
    sound_speed: float = 908.32
    viscosity: float = 1.9664e-4
    temperature: float = 90.0
    reaches: int = 25

    def run(
        self,
        stop: float,
        leaks: Sequence[Leak] = (),
        engine_flows: Schedule = 230.0,
        inlet_pressure: Schedule = 6e5,
        period: float = 0.001,
    ) -> pd.DataFrame:
        """The true signals every `period`, from steady flow. `engine_flows` may give a column for each engine.

        The columns are those of `lox-replay`, and `q_s1` to `q_m`, the flow into each pipe.
        """
        times = period * np.arange(round(stop / period) + 1)
        drawn = np.asarray(engine_flows(times) if callable(engine_flows) else [engine_flows], float)
        inputs = np.empty((len(times), 4))
        inputs[:, :_MAIN] = drawn.reshape(len(drawn), -1)
        inputs[:, _MAIN] = inlet_pressure(times) if callable(inlet_pressure) else inlet_pressure

        reach = self.lengths[0] / self.reaches
        counts = np.rint(np.array(self.lengths) / reach).astype(int)
        outlets = np.cumsum(counts + 1) - 1
        inlets, bores = outlets - counts, np.array(self.diameters)
        sections = np.pi * bores**2 / 4
        flows = np.r_[inputs[0, :_MAIN], inputs[0, :_MAIN].sum()]
        reynolds = np.maximum(np.abs(flows) * bores / (sections * self.viscosity), 4000.0)
        factors = np.array(
            [friction_factor(*each) for each in zip(reynolds, self.roughness / bores, strict=True)]
        )
        resistances = factors * reach / (2 * self.density * sections**2 * bores)
        drops = resistances * flows * np.abs(flows)
        upstream = inputs[0, _MAIN] - drops[_MAIN] * counts[_MAIN] * (np.arange(4) != _MAIN)
        pressure = np.concatenate(
            [upstream[pipe] - drops[pipe] * np.arange(counts[pipe] + 1) for pipe in range(4)]
        )

        openings = np.zeros((len(leaks), 4))
        for row, leak in zip(openings, leaks, strict=True):
            if leak.line not in LINES or not 0.0 <= leak.position <= 1.0:
                raise ValueError(f"{leak}: the line is one of {LINES}, and the position from 0 to 1")
            pipe = LINES.index(leak.line)
            row[:] = inlets[pipe] + round(leak.position * counts[pipe]), leak.size, leak.onset, leak.opening
        pipes = inlets, outlets, self.sound_speed / sections, resistances
        flow, step = np.repeat(flows, counts + 1), reach / self.sound_speed
        solved = _solve(pressure, flow, pipes, inputs, openings, step, period)
        names = ["time", *ENGINE_FLOWS, "P_in", *PRESSURES, *(f"q_{line}" for line in LINES)]
        temperatures = {f"T_{line}": self.temperature for line in ("in", *LINES)}
        return pd.DataFrame(dict(zip(names, [times, *inputs.T, *solved.T], strict=True)) | temperatures)


def measured(
    log: pd.DataFrame, seed: int, pressure_noise: float = 2000.0, flow_noise: float = 0.0, bias: Any = 0.0
) -> pd.DataFrame:
    """The log as sensors give it: white noise in Pa and kg/s, a `bias` on the pressures, and no pipe's flow."""
    random, seen = np.random.default_rng(seed), log.drop(columns=[f"q_{line}" for line in LINES])
    seen[PRESSURES] = seen[PRESSURES].to_numpy() + bias + random.normal(0.0, pressure_noise, (len(log), 4))
    seen[ENGINE_FLOWS] = seen[ENGINE_FLOWS].to_numpy() + random.normal(0.0, flow_noise, (len(log), 3))
    return seen


@numba.njit(cache=True)
def _solve(p: Any, q: Any, pipes: Any, inputs: Any, leaks: Any, step: float, period: float) -> Any:
    """Outlet pressures and inlet flows. `q` is the flow that reaches a node, and `q - lost` what leaves it."""
    inlets, outlets, impedances, resistances = pipes
    lost, forward, backward = np.zeros(len(p)), np.zeros(len(p)), np.zeros(len(p))
    out, before, now = np.empty((len(inputs), 8)), np.zeros(8), np.zeros(8)
    steps = row = 0
    while row < len(inputs):
        t = steps * step
        for pipe in range(4):
            b, r = impedances[pipe], resistances[pipe]
            for i in range(inlets[pipe], outlets[pipe]):
                leaving, arriving = q[i] - lost[i], q[i + 1]
                forward[i + 1] = p[i] + (b - r * abs(leaving)) * leaving
                backward[i] = p[i + 1] - (b - r * abs(arriving)) * arriving
        for k in range(len(leaks)):
            lost[int(leaks[k, 0])] = 0.0
        for k in range(len(leaks)):
            # An abrupt leak opens over one step, so that its onset need not fall on one.
            opened = (t - leaks[k, 2] + 0.5 * max(0.0, step - leaks[k, 3])) / max(leaks[k, 3], step)
            lost[int(leaks[k, 0])] += leaks[k, 1] * min(1.0, max(0.0, opened))
        for pipe in range(4):
            half_admittance = 0.5 / impedances[pipe]
            for i in range(inlets[pipe] + 1, outlets[pipe]):
                q[i] = (forward[i] - backward[i]) * half_admittance + 0.5 * lost[i]
                p[i] = forward[i] - impedances[pipe] * q[i]

        last = min(int(t / period), len(inputs) - 1)
        following, share = min(last + 1, len(inputs) - 1), t / period - last
        tank, end = inlets[_MAIN], outlets[_MAIN]
        p[tank] = inputs[last, _MAIN] + share * (inputs[following, _MAIN] - inputs[last, _MAIN])
        q[tank] = (p[tank] - backward[tank]) / impedances[_MAIN] + lost[tank]
        supply, admittance = forward[end] / impedances[_MAIN] - lost[end], 1.0 / impedances[_MAIN]
        for pipe in range(_MAIN):
            supply += backward[inlets[pipe]] / impedances[pipe] - lost[inlets[pipe]]
            admittance += 1.0 / impedances[pipe]
        p[end] = supply / admittance
        q[end] = (forward[end] - p[end]) / impedances[_MAIN]
        for pipe in range(_MAIN):
            inlet, outlet = inlets[pipe], outlets[pipe]
            p[inlet] = p[end]
            q[inlet] = (p[end] - backward[inlet]) / impedances[pipe] + lost[inlet]
            q[outlet] = (
                inputs[last, pipe] + share * (inputs[following, pipe] - inputs[last, pipe]) + lost[outlet]
            )
            p[outlet] = forward[outlet] - impedances[pipe] * q[outlet]

        before, now = now, before
        for pipe in range(4):
            now[pipe], now[4 + pipe] = p[outlets[pipe]], q[inlets[pipe]]
        while row < len(inputs) and row * period <= t:
            for k in range(8):
                out[row, k] = now[k] + (before[k] - now[k]) * (t - row * period) / step
            row += 1
        steps += 1
    return out
