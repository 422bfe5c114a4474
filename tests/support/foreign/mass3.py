"""The mass of `plain.c`, undamped, for stock pythonfmu3."""

import math

from pythonfmu3 import Float64, Fmi3Causality, Fmi3Slave, Fmi3Variability


class Mass3(Fmi3Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        roles = {"time": "independent", "x0": "parameter", "other": "input", "x": "output", "v": "output"}
        for name, role in roles.items():
            setattr(self, name, 0.0)
            variability = Fmi3Variability.fixed if role == "parameter" else Fmi3Variability.continuous
            self.register_variable(Float64(name, causality=Fmi3Causality[role], variability=variability))

    def enter_initialization_mode(self):
        self.x = self.x0

    def do_step(self, t, h):
        w, away = math.sqrt(2), self.x - self.other / 2
        self.x = self.other / 2 + away * math.cos(w * h) + self.v / w * math.sin(w * h)
        self.v = self.v * math.cos(w * h) - away * w * math.sin(w * h)
        return True
