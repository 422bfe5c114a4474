"""Pipes with waves, against an independent solution by characteristics and against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.components.plants.fluid_network.networks import BAR, ROOM, boundary, link, started, trace
from validation.wave_manifold import Leak, WaveManifold

AIR = boundary("Nitrogen", BAR)
OUTLETS = {"s1.pressure": "P_s1", "s2.pressure": "P_s2", "s3.pressure": "P_s3", "m.pressure": "P_m"}


def manifold(exact):
    def pipe(start, end, index):
        size = {"length": exact.lengths[index], "bore": exact.diameters[index], "roughness": exact.roughness}
        return link("pipe", start, end, waves=True, wave_speed=exact.sound_speed, reaches=25, **size)

    links = {"main": pipe("supply", "m", 3)}
    for index, name in enumerate(("s1", "s2", "s3")):
        links |= {
            f"to_{name}": pipe("m", name, index),
            f"engine_{name}": link("flow", name, "air", demand=230.0),
        }
    return started({"supply": boundary("Oxygen", 6 * BAR, 90.0), "air": AIR}, links)


@pytest.mark.parametrize("lengths", [(2.0, 2.0, 2.0, 8.0), (2.0, 2.4, 3.04, 7.6)])
def test_the_manifold_rings_as_the_independent_solution_does_after_a_throttle_step(lengths):
    def engines(t):
        return np.column_stack([230.0 - np.clip((t - 0.01) / 0.005, 0, 1), np.full((len(t), 2), 230.0)])

    exact, step = WaveManifold(lengths), 5e-5
    network, times = manifold(exact), step * np.arange(4001)
    changes = {
        t: {"engine_s1.demand": flow} for t, flow in zip(times, engines(times + step)[:, 0], strict=True)
    }
    ours = trace(network, list(OUTLETS), step, 0.2, changes).to_numpy()
    theirs = exact.run(0.2, engine_flows=engines, period=step)[list(OUTLETS.values())].to_numpy()
    assert 6 * BAR - ours[0] == approx(6 * BAR - theirs[0], rel=0.015)
    swings = theirs - theirs[0]
    assert np.sqrt(np.mean((ours - ours[0] - swings) ** 2)) < 5e-3 * np.ptp(swings)


def test_a_leak_in_mid_pipe_sends_the_independent_solutions_waves():
    """The leak is small, since the other solution imposes its flow, where a hole damps the waves a little."""
    exact, step = WaveManifold(), 1e-4
    network = manifold(exact)
    area = 0.02 / math.sqrt(2 * exact.density * (network["to_s2.pressure"] - 101325.0))
    ramp = {step * i: {"to_s2.leak": area * (i + 0.5) / 50, "to_s2.leak_position": 0.6} for i in range(50)}
    ours = trace(network, list(OUTLETS), step, 0.1, ramp | {0.005: {"to_s2.leak": area}}).to_numpy()
    theirs = exact.run(0.1, [Leak("s2", 0.02, 0.0, 0.6, 0.005)], period=step)[
        list(OUTLETS.values())
    ].to_numpy()
    swings = theirs - theirs[0]
    assert np.sqrt(np.mean((ours - ours[0] - swings) ** 2)) < 0.015 * np.ptp(swings)
    assert network["to_s2.leak_flow"] == approx(0.02, rel=0.02)


def test_a_cavity_at_a_shut_valve_lasts_as_long_as_the_column_takes_to_come_back():
    """With no friction the column is stopped, and thrown back, by the supply's excess over the vapour pressure."""
    pipe = link("pipe", "supply", "end", length=20.0, bore=0.5, roughness=0.0, waves=True, wave_speed=1000.0)
    network = started(
        {"supply": boundary("Water", 1.024 * BAR), "air": AIR},
        {"pipe": pipe, "draw": link("flow", "end", "air", demand=0.6 * 998.2 * math.pi * 0.25**2)},
    )
    p = trace(network, ["end.pressure"], 1e-3, 0.4, {0.0: {"draw.demand": 0.0}})["end.pressure"]
    # Each round trip of 0.04 s gains 0.2 m/s, from -0.5 m/s on: six of them close the cavity.
    cavity = p[p < 3e3].index
    assert (cavity[0], cavity[cavity < 0.32][-1]) == approx((0.04, 0.28), abs=5e-3)
    assert p.min() > 2e3


def test_a_pipe_has_waves_only_while_liquid_fills_it():
    tank = {"kind": "tank", "fluid": "Water", "gas": "Nitrogen", "volume": 0.02, "diameter": 0.2, "fill": 0.3}
    network = started(
        {"tank": tank | {"pressure": 20 * BAR, "temperature": ROOM}, "air": AIR},
        {
            "main": link("valve", "tank.bottom", "start", cv=5.0, stroke=0.1),
            "pipe": link("pipe", "start", "end", length=5.0, bore=0.01, waves=True),
            "injector": link("orifice", "end", "air", cda=3e-5),
        },
    )
    modes = []
    for index in range(100):
        network["main.command"] = 1.0
        network.step(0.1 * index, 0.1)
        modes.append(int(network.record.pipes_with_waves))
    assert [mode for index, mode in enumerate(modes) if index == 0 or mode != modes[index - 1]] == [0, 1, 0]
    assert network["tank.liquid_mass"] < 1e-6 and network["pipe.void_fraction"] > 0.999


def test_a_pump_that_feeds_a_pipe_with_waves_takes_few_sub_steps_in_steady_flow():
    nodes = {"tank": boundary("Methane", 6 * BAR, 112.0), "air": AIR}
    links = {
        "pump": link("pump", "tank", "outlet", curve=[[0.0, 600.0], [2e-3, 430.0]]),
        "line": link("pipe", "outlet", "dome", length=8.0, bore=0.015, waves=True),
        "venturi": link("nozzle", "dome", "air", diameter=4e-3),
    }
    last = trace(started(nodes, links), ["network.substeps", "pump.flow"], 0.005, 0.05).iloc[-1]
    # The grid alone needs about 90.
    assert last["pump.flow"] > 0.5 and last["network.substeps"] < 2000
