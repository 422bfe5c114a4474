"""The native FMUs under libcosim, whose fixed-step algorithm is plain Jacobi."""

import numpy as np
import pytest
from fmpy import read_model_description
from pytest import approx

from coldflow.fmus.build import build
from coldflow.fmus.recipe import Recipe
from tests.components.acs.network import BRANCHES, SEA_LEVEL

pytest.importorskip("libcosimpy")


class Host:
    def __init__(self, components):
        from libcosimpy.CosimExecution import CosimExecution
        from libcosimpy.CosimObserver import CosimObserver
        from libcosimpy.CosimSlave import CosimLocalSlave

        self.execution = CosimExecution.from_step_size(1_000_000)
        self.slaves, self.places = [], {}
        for block, component in components.items():
            fmu = str(build(Recipe(component), "native"))
            self.slaves.append(CosimLocalSlave(fmu, block))
            index = self.execution.add_local_slave(self.slaves[-1])
            for variable in read_model_description(fmu).modelVariables:
                self.places[f"{block}.{variable.name}"] = index, variable.valueReference
        self.observer = CosimObserver.create_last_value()
        self.execution.add_observer(self.observer)

    def connect(self, output, target):
        assert self.execution.connect_real_variables(*self.places[output], *self.places[target]) == 0

    def set(self, name, value):
        setter = (
            self.execution.integer_initial_value if type(value) is int else self.execution.real_initial_value
        )
        assert setter(*self.places[name], value)

    def total(self, *names):
        return sum(self.observer.last_real_values(self.places[n][0], [self.places[n][1]])[0] for n in names)


@pytest.mark.parametrize("ambient", [0.0, SEA_LEVEL])
def test_all_branches_empty_the_tank_at_one_millisecond(ambient):
    host = Host({"supply": "acs_supply"} | dict.fromkeys(BRANCHES, "acs_branch"))
    host.set("supply.ambient_pressure", ambient)
    for name, values in BRANCHES.items():
        for key, value in (values | {"valve_command": 1.0, "ambient_pressure": ambient}).items():
            host.set(f"{name}.{key}", value)
        host.connect(f"{name}.mass_flow", f"supply.{name}_flow")
        for quantity in ("pressure", "temperature"):
            host.connect(f"supply.manifold_{quantity}", f"{name}.supply_{quantity}")
    gas, pressures = [], []
    # An odd stride, so that an oscillation from step to step would show.
    for _ in range(1000):
        assert host.execution.step(49 if gas else 1)
        gas.append(
            host.total("supply.gas_left", "supply.manifold_mass", *(f"{b}.gas_used" for b in BRANCHES))
        )
        pressures.append(host.total("supply.manifold_pressure"))
    assert gas == approx([gas[0]] * len(gas), rel=1e-4)
    assert (np.diff(pressures[10:]) < 0).all()
    assert ambient < pressures[-1] < ambient + 1e3
