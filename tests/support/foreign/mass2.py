"""The mass of `plain.c`, undamped, for stock pythonfmu."""

import cmath

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Mass2(Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.x = self.v = self.other = self.x0 = 0.0
        self.register_variable(
            Real("x0", causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed)
        )
        self.register_variable(Real("other", causality=Fmi2Causality.input))
        for name in "xv":
            self.register_variable(Real(name, causality=Fmi2Causality.output))

    def enter_initialization_mode(self):
        self.x = self.x0

    def do_step(self, t, h):
        phasor = complex(self.x - self.other / 2, -self.v / 2**0.5) * cmath.exp(2**0.5 * h * 1j)
        self.x, self.v = phasor.real + self.other / 2, -phasor.imag * 2**0.5
        return True
