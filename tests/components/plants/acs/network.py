"""The supply and its branches, coupled in this process by Jacobi's method."""

from tests.support import start

PSI = 6894.757
SEA_LEVEL = 101325.0
PITCH = {
    "tube_length": 1.0,
    "bend_count": 3,
    "valve_k": 10.0,
    "tee_k": 0.0,
    "nozzle_count": 1,
    "throat_diameter": 3.2e-3,
    "exit_diameter": 6.4e-3,
}
BRANCHES = {"roll": {}, "pitch": PITCH, "yaw": PITCH}


class Network:
    def __init__(self, firing=(), ambient=0.0, options=None, **supply):
        self.supply = start("acs_supply", options, ambient_pressure=ambient, **supply)
        self.branches = {
            name: start("acs_branch", ambient_pressure=ambient, **values) for name, values in BRANCHES.items()
        }
        for name in firing:
            self.branches[name]["valve_command"] = 1.0
        self.time = 0.0

    def run(self, duration, h=1e-3):
        for _ in range(round(duration / h)):
            for name, branch in self.branches.items():
                self.supply[f"{name}_flow"] = branch["mass_flow"]
                branch["supply_pressure"] = self.supply["manifold_pressure"]
                branch["supply_temperature"] = self.supply["manifold_temperature"]
                branch.step(self.time, h)
            self.supply.step(self.time, h)
            self.time += h
        return self

    def gas(self):
        """All the gas there has been, wherever it now is."""
        held = self.supply["gas_left"] + self.supply["manifold_mass"] + self.supply["gas_leaked"]
        return held + sum(branch["gas_used"] for branch in self.branches.values())
