"""Each mistake in a description is refused by `coldflow check`, with its line and its cause."""

from pathlib import Path

import pytest

from coldflow.orchestrator import RunFailed, load, run
from tests.components.plants.fluid_network.networks import boundary, link, vessel

STAND = """\
master = { stop = 1, step = 0.01 }
[blocks.stand]
component = "fluid_network"
[blocks.stand.options.nodes]
lox = { kind = "tank", fluid = "Oxygen", gas = "Nitrogen", volume = "9 l", diameter = 0.1, fill = 0.5, \
pressure = "9 bar", temperature = "90 K" }
fuel = { kind = "boundary", fluid = "Ethanol", pressure = "9 bar", temperature = "290 K" }
engine = { kind = "chamber", volume = "1 l", throat = "3 cm", c_star = 1500 }
# spare
[blocks.stand.options.links]
lox_main = { kind = "valve", from = "lox.bottom", to = "lox_dome", cv = 2 }
lox_injector = { kind = "orifice", from = "lox_dome", to = "engine", cda = "9 mm2" }
fuel_main = { kind = "valve", from = "fuel", to = "fuel_dome", cv = 3 }
fuel_injector = { kind = "orifice", from = "fuel_dome", to = "engine", cda = "7 mm2" }
# loop
[blocks.stand.options.sensors]
PT1 = { reads = "lox.pressure" }
PT2 = { reads = "engine.pressure" }
"""
LOOP = "\n".join(f'{a} = {{ kind = "nozzle", from = "x", to = "y", cda = 1e-6 }}' for a in "ab")
BRIDGE = 'bridge = { kind = "valve", from = "fuel", to = "lox_dome", cv = 1 }'


def check(coldflow, text):
    Path("stand.toml").write_text(text)
    return coldflow("check", "stand.toml")


def test_the_sound_stand_passes(coldflow):
    assert check(coldflow, STAND)[0] == 0


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("# spare", 'tee = { kind = "junction" }', 8, "'tee' is cut off: no link reaches it"),
        ("# loop", LOOP, 14, "'x' is cut off: no link leads to it from a node that has a fluid"),
        ('to = "lox_dome"', 'to = "lox_dom"', 10, "Did you mean 'lox_dome'?"),
        (
            "# loop",
            BRIDGE,
            10,
            "through 'lox_main' and Ethanol from 'fuel' through 'bridge' would mix in 'lox_dome'",
        ),
        (", cv = 3", "", 12, "the key 'cv' is missing"),
        (', cda = "7 mm2"', "", 13, "the key 'cda' or 'diameter' is missing"),
        (', pressure = "9 bar"', "", 5, "the key 'pressure' is missing"),
        ('"Ethanol"', '"Etanol"', 6, "Did you mean 'Ethanol'?"),
        ('"Oxygen"', '"LOX"', 5, "Write 'Oxygen'"),
        ('"Nitrogen"', '"GHe"', 5, "Write 'Helium'"),
        ('"Ethanol"', '"Air"', 6, "Write 'Nitrogen', which stands for air"),
        ('"90 K"', '"90 degC"', 5, "Oxygen is never liquid at 363.15 K"),
        ('"290 K"', '"20 K"', 6, "Ethanol is solid at 20 K"),
        ('"Nitrogen"', '"Ethanol"', 5, "so it is no pressurant"),
        ('"engine.pressure"', '"engine.presure"', 17, "Did you mean 'engine.pressure'?"),
        ('"lox.bottom"', '"lox"', 10, "write 'lox.top' or 'lox.bottom'"),
        ('from = "fuel"', 'from = "fuel.top"', 12, "has no port 'top'"),
        ('from = "fuel_dome"', 'from = "fuel_main"', 13, "To join two links"),
        ("PT2", "lox", 17, "already among the nodes"),
        ('"9 mm2"', '"9 mm"', 11, "cannot be converted"),
        ("c_star = 1500", 'c_star = { fuel = "Etanol", oxidiser = "Oxygen" }', 7, "Did you mean 'Ethanol'?"),
    ],
)
def test_a_mistake_is_named_with_its_line(coldflow, right, wrong, line, cause):
    status, printed = check(coldflow, STAND.replace(right, wrong, 1))
    assert status == 2 and f"stand.toml, line {line}:" in printed and cause in printed, printed


def test_a_misspelt_liquid_of_the_user_s_own_is_offered_before_coolprop_s(coldflow):
    own = "glycol = { density = 1070, viscosity = 4e-3, sound_speed = 1650, vapour_pressure = 1500 }"
    text = STAND.replace('"Ethanol"', '"Glycol"') + f"[blocks.stand.options.fluids]\n{own}"
    assert "Did you mean 'glycol'?" in check(coldflow, text)[1]


def test_a_formula_is_the_same_fluid_as_its_name(tmp_path):
    def burnt(text):
        (tmp_path / "stand.toml").write_text(text)
        inputs = {"*_main.command": 1, "engine.lit": 1}
        return run(load(tmp_path / "stand.toml", {"blocks.stand.inputs": inputs})).signals.iloc[-1]

    by_name, by_formula = burnt(STAND), burnt(STAND.replace("Oxygen", "O2").replace("Nitrogen", "n2"))
    assert 1.0 < by_formula["stand.engine.mixture_ratio"] == by_name["stand.engine.mixture_ratio"]


def test_a_state_beyond_the_tables_fails_with_the_node_the_time_and_the_cause():
    nodes = {"main": boundary("Water", 1e5), "sphere": vessel("Water", 1e-3, 1e5)}
    options = {"nodes": nodes, "links": {"pump": link("flow", "main", "sphere", demand=0.01)}}
    blocks = {"rig": {"component": "fluid_network", "options": options}}
    with pytest.raises(RunFailed, match=r"the pressure in 'sphere' reached .* end at 1,000 bar") as raised:
        run(load({"master": {"stop": 10, "step": 0.1}, "blocks": blocks}))
    # Water is 4 % denser at 1,000 bar.
    assert raised.value.result.summary["failure"]["time"] == pytest.approx(4.0, abs=0.2)
    assert f"{raised.value.result.summary['failure']['time']:g} s" in str(raised.value)
