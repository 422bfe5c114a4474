"""Runs seeded random networks under random schedules. Each must finish, or stop with a physical cause.

They have dead ends, shut-in liquid, reverse flow, dry tanks, priming, chattering valves, pipes with waves and
states near the critical point. Their masses and energies must balance too.
"""

import argparse
import math
import sys
import time
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from coldflow.components.plants.fluid_network.component import COMPONENT
from coldflow.fmus.compiler.layout import lay_out
from coldflow.fmus.runtime.instance import Instance, ModelError

COUNT, STEPS, MANY_SUBSTEPS = 1000, 40, 200_000
MASS_TOLERANCE, ENERGY_TOLERANCE = 1e-9, 1e-3

# Each liquid, with a cold temperature, its vapour pressure there, and its critical temperature and pressure.
LIQUIDS = {
    "Water": (293.0, 2.4e3, 647.1, 220.6e5),
    "Ethanol": (290.0, 5e3, 514.7, 62.7e5),
    "n-Dodecane": (295.0, 20.0, 658.1, 18.2e5),
    "Oxygen": (90.0, 1e5, 154.6, 50.4e5),
    "Nitrogen": (80.0, 1.4e5, 126.2, 34.0e5),
    "Methane": (112.0, 1.1e5, 190.6, 46.0e5),
    "ParaHydrogen": (20.5, 1.1e5, 32.94, 12.9e5),
    "NitrousOxide": (285.0, 42e5, 309.5, 72.4e5),
    "CarbonDioxide": (280.0, 42e5, 304.1, 73.8e5),
}
PHYSICAL_CAUSES = (
    "tables end at 1,000 bar",
    "more is drawn than reaches it",
    "would freeze",
    "beyond the tables",
)


class Outcome(NamedTuple):
    """How a run ended, and its worst imbalances as shares of all that it held and passed."""

    ending: str
    mass_error: float
    energy_error: float
    substeps: float

    @property
    def is_sound(self) -> bool:
        """Whether it finished or met a physical limit, and balanced."""
        has_ended_well = self.ending == "finished" or self.ending in PHYSICAL_CAUSES
        return has_ended_well and self.mass_error < MASS_TOLERANCE and self.energy_error < ENERGY_TOLERANCE


class _Draw:
    """One network, with one liquid and one pressurant."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.liquid = self.pick(*LIQUIDS)
        self.gas = "Helium" if self.liquid == "ParaHydrogen" else self.pick("Nitrogen", "Helium")
        self.t, boiling, critical_t, critical_p = LIQUIDS[self.liquid]
        self.p = max(1.1 * boiling, self.between(2e5, 60e5))
        if self.chance(0.12):
            self.t, self.p = (
                critical_t * self.random.uniform(0.97, 0.998),
                critical_p * self.random.uniform(1.0, 1.2),
            )
        self.bore = self.between(4e-3, 50e-3)
        self.nodes: dict[str, Any] = {"air": self.state("boundary", "Nitrogen", 1e5, 290.0)}
        self.links: dict[str, Any] = {}
        self._grow(self._add_source())

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def between(self, low: float, high: float) -> float:
        return math.exp(self.random.uniform(math.log(low), math.log(high)))

    def state(self, kind: str, fluid: str, p: float, t: float, **keys: Any) -> dict[str, Any]:
        return {"kind": kind, "fluid": fluid, "pressure": p, "temperature": t, **keys}

    def wall(self, **keys: Any) -> dict[str, Any]:
        return {"wall": {"thickness": self.between(5e-4, 5e-3), **keys}} if self.chance(0.3) else {}

    def _add_source(self) -> list[str]:
        if self.chance(0.3):
            self.nodes["supply"] = self.state("boundary", self.liquid, self.p, self.t)
            return ["supply"]
        volume = self.bore**2 * self.between(1.0, 300.0)
        shape = {
            "volume": volume,
            "diameter": volume ** (1 / 3),
            "fill": self.pick(0.0, 0.02, 0.5, 0.9, 0.99, 1.0),
        }
        self.nodes["tank"] = self.state("tank", self.liquid, self.p, self.t, **shape, **self.wall())
        if self.chance(0.7):
            self.nodes["tank"]["gas"] = self.gas
            p = self.p + self.between(10e5, 300e5)
            self.nodes["bottle"] = self.state(
                "vessel", self.gas, p, 290.0, volume=0.5 * volume, **self.wall()
            )
            self.add_link("bottle", "tank.top", "regulator")
        return ["tank.bottom", "tank.top"] if self.chance(0.5) else ["tank.bottom"]

    def _grow(self, ports: list[str]) -> None:
        for index in range(self.random.integers(1, 7)):
            name, start = f"j{index}", self.pick(ports[0], ports[-1], *ports)
            self.nodes[name] = {"kind": "junction"}
            if self.chance(0.3):
                self.nodes[name]["volume"] = self.bore**3 * self.between(0.1, 1000.0)
            if self.chance(0.1):
                self.nodes[name] = self.state("vessel", self.gas, self.between(1e4, 2 * self.p), 290.0)
                self.nodes[name]["volume"] = self.bore**2 * self.between(0.3, 30.0)
            self.add_link(start, name)
            ports.append(name)
        for _ in range(self.random.integers(0, 3)):
            start, end = self.pick(*ports), self.pick(*ports)
            if start != end:
                self.add_link(start, end)
        self.add_link(ports[-1], "air")
        if self.chance(0.3):
            self.nodes["back"] = self.state("boundary", self.gas, self.between(1e3, 2 * self.p), 290.0)
            self.add_link("back", self.pick(*ports))
        if self.chance(0.2):
            self.nodes["engine"] = {
                "kind": "chamber",
                "volume": 300 * self.bore**3,
                "throat": self.bore,
                "c_star": 1500,
            }
            self.add_link(self.pick(*ports), "engine", "orifice")

    def add_link(self, start: str, end: str, kind: str = "") -> None:
        kinds = (
            ("pipe",) * 5
            + ("valve",) * 5
            + ("orifice", "nozzle", "check", "check", "relief", "regulator", "pump")
        )
        kind = kind or ("flow" if self.chance(0.02) else self.pick(*kinds))
        area = self.bore**2 * self.between(0.01, 0.7)
        cv, length = area / 1.7e-5, self.between(0.3, 20.0)
        keys = {
            "pipe": {"length": length, "bore": self.bore * self.between(0.5, 2.0), "k": self.pick(0.0, 2.0)}
            | {
                "rise": length * self.pick(0.0, -0.3, 0.3),
                "waves": length > 4 and self.chance(0.5),
                "reaches": 4,
            }
            | self.wall(**self.pick({}, {"temperature": max(self.t, 290.0)})),
            "valve": {"cv": cv, "stroke": self.pick(0.0, 0.01, 0.3), "delay": self.pick(0.0, 0.013)}
            | {"command": self.pick(0.0, 1.0)},
            "orifice": {"cda": area},
            "nozzle": {"cda": area, "recovery": self.pick(0.0, 0.8)},
            "check": {"cv": cv, "cracking": self.pick(0.0, 2e4)},
            "relief": {"cv": cv, "setpoint": self.p * self.between(0.7, 1.5)},
            "regulator": {
                "cv": 0.2 * cv,
                "setpoint": self.p * self.between(0.5, 1.3),
                "lag": self.pick(0.0, 0.02),
            },
            "pump": {"curve": [[0.0, 80.0], [30 * area, 40.0]], "npsh_required": self.pick(0.0, 3.0)},
            "flow": {"demand": 1e3 * area * self.pick(0.0, 1.0)},
        }
        self.links[f"l{len(self.links)}"] = {"kind": kind, "from": start, "to": end, **keys[kind]}

    def change(self, names: list[str]) -> dict[str, float]:
        """New values for a few inputs. Valves are often thrown at every step."""
        values = {
            "command": (0.15, lambda: self.pick(0.0, 1.0, self.random.random())),
            "speed": (0.1, lambda: self.pick(0.0, 1.0, 0.5)),
            "lit": (0.1, lambda: self.pick(0.0, 1.0)),
            "leak": (0.003, lambda: self.bore**2 * self.between(1e-4, 0.1)),
            "blockage": (0.003, lambda: self.pick(0.0, 0.9, 1.0)),
            "failed_open": (0.005, lambda: 1.0),
        }
        drawn = {name: values[key] for name in names if (key := name.rpartition(".")[2]) in values}
        changes = {name: draw() for name, (probability, draw) in drawn.items() if self.chance(probability)}
        if "back" in self.nodes and self.chance(0.1):
            changes["back.pressure"] = self.between(1e3, 2 * self.p)
        return changes


def run_seed(seed: int) -> Outcome:
    """Draw a network and its schedule, and run it."""
    draw = _Draw(seed)
    network = Instance(lay_out(COMPONENT.declare(COMPONENT.options(nodes=draw.nodes, links=draw.links))))
    step, ending, errors = draw.pick(1e-3, 0.01, 0.1), "finished", np.zeros(2)

    def balances() -> np.ndarray:
        return np.array(
            [
                [network[f"network.{kind}_{part}"] for part in ("held", "supplied")]
                for kind in ("mass", "energy")
            ]
        )

    try:
        network.initialise()
        first, scale = balances()[:, 0], np.zeros(2)
        for index in range(STEPS):
            network.update(draw.change(network.image.names))
            network.step(index * step, step)
            held, supplied = balances().T
            scale = np.maximum.reduce([scale, abs(first), abs(held), abs(supplied)])
            errors = np.maximum(errors, abs(held - first - supplied) / scale)
    except ModelError as error:
        ending = next((cause for cause in PHYSICAL_CAUSES if cause in str(error)), str(error))
    return Outcome(ending, errors[0], errors[1], network["network.substeps"])


def main() -> int:
    """1 if any run is unsound."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, help=f"by default, 0 to {COUNT - 1}")
    outcomes, began = {}, time.process_time()
    for seed in parser.parse_args().seeds or range(COUNT):
        outcome = outcomes[seed] = run_seed(seed)
        if not outcome.is_sound or outcome.substeps > MANY_SUBSTEPS:
            print(f"seed {seed}: {outcome}", flush=True)
    for ending, count in Counter(outcome.ending for outcome in outcomes.values()).most_common():
        print(f"{count:5} of {len(outcomes)}: {ending}")
    _, mass, energy, substeps = zip(*outcomes.values(), strict=True)
    print(f"The worst imbalance is {max(mass):.1e} in mass, and {max(energy):.1e} in energy")
    print(
        f"Sub-steps: median {np.median(substeps):.0f}, most {max(substeps):.0f}; {time.process_time() - began:.0f} s in all"
    )
    return int(not all(outcome.is_sound for outcome in outcomes.values()))


if __name__ == "__main__":
    sys.exit(main())
