"""The native FMUs under libcosim, whose fixed-step algorithm is plain Jacobi."""

import numpy as np
import pytest
from pytest import approx

from coldflow.fmus.packaging.build import build
from coldflow.fmus.packaging.recipe import Recipe
from tests.components.plants.acs.network import BRANCHES, SEA_LEVEL
from tests.support import peers

pytest.importorskip("libcosimpy")


class Host(peers.Libcosim):
    def __init__(self, components):
        super().__init__({block: build(Recipe(name), "native") for block, name in components.items()}, 0.001)
        self.observe()

    def total(self, *names):
        return sum(map(self.get, names))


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
