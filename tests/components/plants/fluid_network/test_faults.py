import math

import pytest

from coldflow.components.core.declaration import Input
from coldflow.components.plants.fluid_network.component import COMPONENT
from coldflow.components.signals.possible_faults import Diagnosable
from coldflow.orchestrator import load


def stand(overrides=None):
    return COMPONENT.options(**load("pressure-fed-stand", overrides).data["blocks"]["stand"]["options"])


def test_each_fault_is_on_a_variable_and_within_its_range():
    network = stand({"blocks.stand.options.links.lox_line.waves": True})
    variables = {each.name: each for each in COMPONENT.declare(network).variables}
    faults = network.possible_faults()
    assert isinstance(network, Diagnosable) and len({each.name for each in faults}) == len(faults)
    for fault in faults:
        on = variables[fault.on]
        assert isinstance(on, Input) != fault.of_sensor and variables.keys() >= fault.also.keys()
        assert fault.of_sensor or on.low <= fault.sizes[0] <= fault.sizes[1] <= on.high
    assert variables.keys() >= {*network.spare_sensors(), *network.fitted_sensors()}
    positions = [each.also for each in faults if each.on == "lox_line.leak"]
    assert positions == [{"lox_line.leak_position": share} for share in (0.25, 0.5, 0.75)]


def test_the_stand_has_each_kind_of_fault_and_its_leaks_scale_with_its_parts():
    faults = {each.name: each for each in stand().possible_faults()}
    some = "lox_dome.leak fuel.top_leak lox_injector.blockage lox_main.stuck fuel_regulator.failed_open"
    assert faults.keys() >= {*some.split(), "chamber.flame_out", "PT201.bias", "PT201.drift", "PT201.freeze"}
    assert "air.leak" not in faults
    assert faults["lox_line.leak"].sizes[1] == pytest.approx(0.1 * math.pi / 4 * 0.0102**2, rel=0.01)
    assert "lox_inlet.pressure" in stand().spare_sensors() and "lox.pressure" not in stand().spare_sensors()
