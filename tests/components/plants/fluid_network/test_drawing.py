import pytest
from CoolProp.CoolProp import PropsSI

from coldflow.components.plants.fluid_network.description import Network
from coldflow.orchestrator.scenario.scenario import load


def test_each_line_has_the_fluid_that_reaches_it():
    drawing = Network.model_validate(load("pressure-fed-stand").spec.blocks["stand"].options).drawing()
    fluids = {name: part.fluid for name, part in (drawing.nodes | drawing.links).items()}
    for name in ("lox", "lox_line", "lox_dome", "lox_injector"):
        assert fluids[name] == ("Oxygen", True, "oxidiser")
    assert fluids["fuel_dome"] == ("Ethanol", True, "fuel")
    for name in ("bottle", "supply", "lox_vent", "lox_purge", "purge_tee"):
        assert fluids[name] == ("Nitrogen", False, "inert")


@pytest.mark.parametrize(("key", "letter", "value"), [("temperature", "T", 285.0), ("pressure", "P", 4e6)])
def test_a_tanks_level_follows_from_its_mass(key, letter, value):
    mass = 0.6 * 0.01 * PropsSI("D", letter, value, "Q", 0, "NitrousOxide")
    tank = {"kind": "tank", "fluid": "NitrousOxide", "volume": 0.01, "diameter": 0.1, "liquid_mass": mass}
    drawn = Network(nodes={"tank": tank | {key: value}}).drawing().nodes["tank"]
    assert drawn.level == pytest.approx(0.6, rel=0.01)
    assert drawn.gas == ("NitrousOxide", False, "oxidiser")
