"""Array sizes are data: one compiled kernel serves every shape."""

import dataclasses

import fmpy
import numpy as np
import pytest
from pytest import approx

from coldflow.fmus.compiler.image import Image
from coldflow.fmus.compiler.layout import lay_out
from coldflow.fmus.debugging import interpret
from coldflow.fmus.packaging.build import FLAVOURS, build
from coldflow.fmus.packaging.recipe import Recipe
from coldflow.fmus.runtime.instance import Instance, ModelError
from tests.support.scenes import LAG

NETWORK = "tests.fmus.compiler.network:COMPONENT"
SHAPES = [{}, {"nodes": 7, "fluids": 3, "columns": 1, "unread": ["a", "b"]}, {"nodes": 0, "fluids": 0}]


def third_total(options):
    """What the network's kernel gives after three steps, in closed form."""
    recipe = Recipe(NETWORK, options)
    tables, i = recipe.model.tables, np.arange(recipe.options.nodes)
    fluids = tables["fluids"][i % max(len(tables["fluids"]), 1)]
    pressure = 1.5 * (fluids["scale"] * (1 + i) + fluids["grid"][:, -1, 2])
    each_step = (i % 2 == 0) + tables["weights"].sum(axis=1)
    return 7 + np.sum(2 * pressure + 3 * each_step - 0.5 * (pressure + 2 * each_step))


@pytest.mark.parametrize("options", [*SHAPES, {"fixed": True}])
def test_compiled_and_interpreted_kernels_agree_byte_for_byte(options):
    instances = Instance(Recipe(NETWORK, options).image), interpret(NETWORK, options)
    for instance in instances:
        instance.initialise()
        for t in range(3):
            instance.step(t, 1.0)
    assert instances[0]["total"] == approx(third_total(options), rel=1e-14)
    assert np.array_equal(instances[0].bytes, instances[1].bytes)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_another_shape_compiles_nothing(flavour, tmp_path, monkeypatch):
    assembly = Recipe(NETWORK).image.lower()
    lowered = []
    monkeypatch.setattr(Image, "lower", lambda image: lowered.append(image) or assembly)
    monkeypatch.setenv("COLDFLOW_CACHE", str(tmp_path))
    for options in SHAPES:
        rows = fmpy.simulate_fmu(build(Recipe(NETWORK, options), flavour), stop_time=3, output_interval=1)
        assert rows["total"][-1] == approx(third_total(options), rel=1e-14)
    assert [len(lowered), *(len(list((tmp_path / kind).iterdir())) for kind in ("kernels", "objects"))] == [
        1
    ] * 3


def test_fixed_shapes_and_those_within_a_record_are_compiled_in():
    choices = ({}, {"table_rows": 6}, {"fixed": True}, {"fixed": True, "nodes": 4})
    assert len({Recipe(NETWORK, options).image.kernel_key for options in choices}) == len(choices)
    assert "coldflow_layout" in Recipe(NETWORK).image.lower()
    assert "coldflow_layout" not in Recipe(NETWORK, {"fixed": True}).image.lower()


def test_the_highest_status_has_its_message():
    network = Instance(Recipe(NETWORK).image)
    network["gain"] = 1e12
    network.initialise()
    with pytest.raises(ModelError, match=r"the total is \d.*e\+13"):
        network.step(0.0, 1.0)


VALVES = [
    {"name": "inlet", "position": 0, "cv": 5},
    {"name": "vent", "position": 9, "cv": 1, "kind": "bleed"},
]
SENSORS = [{"name": "middle", "position": 15, "kind": "wall"}]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cryo_line", {"cells": 600, "valves": VALVES, "sensors": SENSORS, "profile_points": 3}),
        (
            "sprt",
            {"residuals": ["a", "b"], "pairs": ["c"], "signatures": {"leak": {"a": 1}, "clog": {"c": 1}}},
        ),
        ("margin_monitor", {"signals": ["a", "b", "c"]}),
        ("pca_monitor", {"signals": ["a", "b", "c"], "capacity": 900}),
    ],
)
def test_the_bundled_components_keep_their_kernels(name, options):
    usual, other = Recipe(name).image, Recipe(name, options).image
    assert usual.kernel_key == other.kernel_key and usual.layout != other.layout


def test_a_saved_state_s_key_is_that_of_the_first_release():
    assert Recipe(LAG).image.state_key == "9ede1f522f97660e5a5fab74"


def test_a_renamed_field_keeps_the_key_if_its_former_name_is_given():
    model = Recipe(LAG).model
    old, new, told = (
        lay_out(dataclasses.replace(model, state={name: float}, former_names=former)).state_key
        for name, former in (("a", {}), ("b", {}), ("b", {"b": "a"}))
    )
    assert old == told != new
