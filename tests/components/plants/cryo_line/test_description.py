"""The line as data: what is refused, how it is cut into cells, and what it declares."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

from coldflow.components.core.declaration import Parameter
from coldflow.components.plants.cryo_line.component import declare
from coldflow.components.plants.cryo_line.description import TransferLine
from coldflow.components.plants.cryo_line.grid import grid_tables
from coldflow.fmus.compiler.layout import lay_out
from validation.chilldown_cases import LOADING, MODELS

VALVE = {"name": "V", "position": 10.0, "cv": 5.0}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"valves": [VALVE | {"position": 31.0}]}, "'V' is at 31 m, but the line ends at 30 m"),
        ({"valves": [VALVE, VALVE | {"position": 20.0}]}, "'V' is used 2 times"),
        ({"valves": [VALVE, VALVE | {"name": "W"}]}, "two in-line valves are at 10 m"),
        (
            {"valves": [VALVE, VALVE | {"name": "W", "position": 20.0}], "cells": 2},
            "cells must be at least 3",
        ),
        ({"pipes": [{"length": 1.0, "bore": 0.01, "wall": 0.001, "roughness": 0.001}]}, "roughness"),
        ({"supply": "gas", "storage": {"volume": 1.0, "fill": 0.5}}, "holds liquid"),
        ({"pipes": [{"length": 1.0, "bore": 0.01, "wall": 1.5}]}, "less than or equal to 0.5"),
        ({"valves": [VALVE] * 1001}, "at most 1000 items"),
        ({"cells": 2001}, "less than or equal to 2000"),
        ({"fluid": "Water"}, "ParaHydrogen"),
    ],
)
def test_bad_lines_are_refused(options, message):
    with pytest.raises(ValidationError, match=message):
        TransferLine(**options)


def test_cells_end_at_joints_and_valves_and_hold_all_the_metal():
    pipes = [
        {"length": "730 cm", "bore": "20 mm", "wall": "1 mm", "material": "copper"},
        {"length": 12.0, "bore": 0.04, "wall": 0.002},
    ]
    tables = grid_tables(
        TransferLine(pipes=pipes, valves=[VALVE], masses=[{"position": 10.0, "mass": 15.0}], cells=17)
    )
    faces = tables["face_position"][:18]
    assert all(np.isclose(faces, position).any() for position in (0.0, 7.3, 10.0, 19.3))
    assert faces[tables["valve_at"][:18] == 0] == pytest.approx([10.0])
    assert tables["volume"][1:18].sum() == pytest.approx(math.pi / 4 * (7.3 * 0.02**2 + 12 * 0.04**2))
    steel, copper = 7900 * math.pi * 0.042 * 0.002 * 12 + 15, 8960 * math.pi * 0.021 * 0.001 * 7.3
    assert tables["metal"].sum(axis=0) == pytest.approx([steel, copper])
    assert faces[tables["metal"][:, 0].argmax() - 1] == pytest.approx(10.0)


@pytest.mark.parametrize("model", MODELS)
def test_constants_are_tagged_and_bounded_and_few_are_fitted(model):
    variables = declare(TransferLine(**LOADING | {"model": model})).variables
    tagged = {v.name: v for v in variables if isinstance(v, Parameter) and v.tags}
    assert all(math.isfinite(v.high - v.low) for v in tagged.values())
    assert {"BV1_scale", "upper_fittings_k", "film_c5", "crisis_k"} <= tagged.keys()
    assert 0 < sum("fitted" in v.tags for v in tagged.values()) <= 4


def test_lines_of_any_shape_share_compiled_code():
    other = {"fluid": "Oxygen", "cells": 200, "valves": [VALVE]}
    assert (
        lay_out(declare(TransferLine(**other))).kernel_key
        == lay_out(declare(TransferLine(**LOADING))).kernel_key
    )
