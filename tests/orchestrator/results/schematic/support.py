"""Networks to draw, and checks of a layout's geometry that share no code with it."""

import itertools

import numpy as np

from coldflow.components.plants.fluid_network.description import Network

GAS = {"fluid": "Nitrogen", "pressure": 1e6, "temperature": 290.0}
TANK = {"kind": "tank", "fluid": "Water", "gas": "Nitrogen", "volume": 0.01, "diameter": 0.2, "fill": 0.5}
TANK |= {"pressure": 1e6, "temperature": 290.0}
AIR = GAS | {"kind": "boundary", "pressure": 1e5}
KEYS = {
    "pipe": {"length": 2.0, "bore": 0.01},
    "orifice": {"cda": 1e-6},
    "nozzle": {"cda": 1e-6},
    "valve": {"cv": 1.0},
    "check": {"cv": 1.0},
    "relief": {"cv": 1.0, "setpoint": 2e6},
    "regulator": {"cv": 1.0, "setpoint": 1e6},
    "pump": {"curve": [[0.0, 80.0], [1e-3, 40.0]]},
    "flow": {"demand": 0.1},
}


def link(kind, start, end, **keys):
    return {"kind": kind, "from": start, "to": end, **KEYS[kind], **keys}


EVERY_KIND = {
    "nodes": {
        "bottle": GAS | {"kind": "vessel", "volume": 0.01},
        "tank": TANK,
        "air": AIR,
        "dome": {"kind": "junction", "volume": 1e-4},
        "engine": {"kind": "chamber", "volume": 1e-3, "throat": 0.02, "c_star": 1500},
    },
    "links": {
        "regulator": link("regulator", "bottle", "gas"),
        "check": link("check", "gas", "tank.top"),
        "relief": link("relief", "tank.top", "air"),
        "vent": link("valve", "tank.top", "air"),
        "suction": link("pipe", "tank.bottom", "inlet"),
        "pump": link("pump", "inlet", "outlet"),
        "bypass": link("nozzle", "outlet", "inlet"),
        "bleed": link("flow", "outlet", "air"),
        "venturi": link("nozzle", "outlet", "dome", recovery=0.8),
        "injector": link("orifice", "dome", "engine"),
    },
    "sensors": {
        "PT101": {"reads": "bottle.pressure"},
        "LT-201": {"reads": "tank.fill"},
        "WWW_MMM_a_very_long_tag": {"reads": "tank.pressure"},
        "ZT202": {"reads": "vent.opening"},
        "FT301": {"reads": "suction.flow"},
        "PT302": {"reads": "dome.pressure"},
        "PT401": {"reads": "engine.pressure"},
        "PT001": {"reads": "air.pressure"},
        "barometer": {"reads": "ambient_pressure"},
    },
}


def many_tanks(count):
    """One bottle and one chamber, with 12 parts for each tank between them."""
    nodes = {name: EVERY_KIND["nodes"][name] for name in ("bottle", "air", "engine")}
    links, sensors = {}, {}
    for n in range(count):
        nodes[f"tank{n}"] = TANK
        sensors[f"PT{n}"] = {"reads": f"tank{n}.pressure"}
        links |= {
            f"regulator{n}": link("regulator", "bottle", f"tank{n}.top"),
            f"vent{n}": link("valve", f"tank{n}.top", "air"),
            f"relief{n}": link("relief", f"tank{n}.top", "air"),
            f"line{n}": link("pipe", f"tank{n}.bottom", f"inlet{n}"),
            f"main{n}": link("valve", f"inlet{n}", f"dome{n}"),
            f"purge{n}": link("check", "bottle", f"dome{n}"),
            f"drain{n}": link("valve", f"inlet{n}", "air"),
            f"injector{n}": link("orifice", f"dome{n}", "engine"),
        }
    return {"nodes": nodes, "links": links, "sensors": sensors}


def drawing_of(options):
    return Network.model_validate(options).drawing()


def overlapping(boxes, others):
    """The pairs of indices whose boxes share more than an edge. A box is left, top, right and bottom."""
    a, b = np.array(boxes, float).reshape(-1, 1, 4), np.array(others, float).reshape(1, -1, 4)
    return np.argwhere((a[..., :2] < b[..., 2:]).all(-1) & (b[..., :2] < a[..., 2:]).all(-1))


def _segments(layout):
    for route in layout.routes:
        for a, b in itertools.pairwise(route.corners):
            assert a.real == b.real or a.imag == b.imag, f"a line of {route.part} slants"
            yield (
                route.part,
                (min(a.real, b.real), min(a.imag, b.imag), max(a.real, b.real), max(a.imag, b.imag)),
            )


def _require_joined(layout, drawing):
    """Lines that touch are one node, and each link's line ends on that of its own two nodes."""
    lines = [(part, box) for part, box in _segments(layout)]
    lines += [(s.part, s.box) for s in layout.shapes if s.role == "line" and s.part in drawing.nodes]
    lines += [(s.part, (s.at.real, s.at.imag) * 2) for s in layout.shapes if s.role == "joint"]
    boxes = np.array([box for _, box in lines], float).reshape(-1, 4)
    for i, j in overlapping(boxes + np.array([-1, -1, 1, 1]), boxes):
        if lines[i][0] != lines[j][0]:
            level, upright = (boxes[i], boxes[j]) if boxes[i][1] == boxes[i][3] else (boxes[j], boxes[i])
            crosses = level[0] < upright[0] == upright[2] < level[2] and upright[1] < level[1] < upright[3]
            assert crosses, f"the lines of {lines[i][0]} and {lines[j][0]} run together"
    for name, each in drawing.links.items():
        [own] = [shape.box for shape in layout.shapes if (shape.part, shape.role) == (name, "line")]
        ends = [(x - 1, y - 1, x + 1, y + 1) for x, y in (own[:2], own[2:])]
        met = {lines[j][0] for _, j in overlapping(ends, boxes)}
        wanted = {port.node for port in (each.start, each.end)}
        assert {node for node in wanted if drawing.nodes[node].symbol != "boundary"} <= met <= wanted, name


def require_tidy(layout, drawing):
    """Every part has a symbol, no label or symbol touches another or a line, and the lines join what they should."""
    assert {shape.part for shape in layout.shapes if shape.role in ("symbol", "joint")} == set(drawing.parts)
    solid = [shape for shape in layout.shapes if shape.role != "line"]
    boxes = [shape.box for shape in solid]
    for i, j in overlapping(boxes, boxes):
        one, other = solid[i], solid[j]
        is_tag_in_bubble = one.part == other.part and one.part in drawing.instruments
        is_one_tee = one.role == other.role == "joint" and one.at == other.at
        assert i == j or is_tag_in_bubble or is_one_tee, (
            f"{one.part}'s {one.role} covers {other.part}'s {other.role}"
        )
    lines = [
        *_segments(layout),
        *((shape.part, shape.box) for shape in layout.shapes if shape.role == "line"),
    ]
    for i, j in overlapping(boxes, [box for _, box in lines]):
        is_its_own = solid[i].role == "symbol" and solid[i].part == lines[j][0]
        assert is_its_own or solid[i].role == "joint", (
            f"{lines[j][0]}'s line cuts {solid[i].part}'s {solid[i].role}"
        )
    _require_joined(layout, drawing)
