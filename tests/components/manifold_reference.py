"""The manifold's equations in SI units, written apart from the kernels, for SciPy to solve."""

from dataclasses import dataclass

import numpy as np
from fluids.friction import Haaland

LINES = ("s1", "s2", "s3", "m")
TICK = 0.001
OXYGEN = {"density": 1143.21, "sound_speed": 908.32, "viscosity": 1.9664e-4}


def read(instance, symbol):
    return np.array([instance[f"{symbol}_{line}"] for line in LINES])


def feed(instance, times, pressures):
    """Give a sampled component one row of pressures at each time."""
    for time, row in zip(times, pressures, strict=True):
        instance.record.pressure[:] = row
        instance.step(time, TICK)


@dataclass
class Reference:
    """The state is four pressures, four flows and four temperatures."""

    main_length: float = 8.0
    main_diameter: float = 0.25
    secondary_length: float = 2.0
    secondary_diameter: float = 0.13

    def __post_init__(self):
        self.length = np.array([self.secondary_length] * 3 + [self.main_length])
        self.diameter = np.array([self.secondary_diameter] * 3 + [self.main_diameter])
        self.area = np.pi * self.diameter**2 / 4
        self.volume = self.area * self.length

    def drop(self, flow):
        reynolds = abs(flow) * self.diameter / (self.area * OXYGEN["viscosity"])
        factor = np.array([Haaland(*pair) for pair in zip(reynolds, 15e-6 / self.diameter, strict=True)])
        return (
            factor * self.length * flow * abs(flow) / (2 * OXYGEN["density"] * self.area**2 * self.diameter)
        )

    def steady(self):
        flow = np.array([230.0, 230.0, 230.0, 690.0])
        drop = self.drop(flow)
        return np.r_[6e5 - drop[3] - drop[:3], 6e5 - drop[3], flow, [90.0] * 4]

    def rates(self, x, leak=0.0, drawn=(230.0,) * 3, inlet_temperature=90.0):
        pressure, flow, temperature = x.reshape(3, 4)
        return np.r_[
            OXYGEN["sound_speed"] ** 2 / self.volume * (flow - np.r_[drawn, flow[:3].sum()] - leak),
            self.area / self.length * (np.r_[[pressure[3]] * 3, 6e5] - pressure - self.drop(flow)),
            flow
            * (np.r_[[temperature[3]] * 3, inlet_temperature] - temperature)
            / (OXYGEN["density"] * self.volume),
        ]

    def linear(self):
        """A and E of dx/dt = A x + E leak."""
        x = self.steady()
        a = np.column_stack([(self.rates(x + d) - self.rates(x - d)) / 0.2 for d in 0.1 * np.eye(12)])
        return a, np.column_stack([self.rates(x, leak) - self.rates(x) for leak in np.eye(4)])

    def ringing(self, times, leaks):
        """The linearised plant's pressures, in closed form. `leaks` maps lines to a size and an onset."""
        a, e = self.linear()
        poles, shapes = np.linalg.eig(a[:8, :8])
        pressures = np.tile(self.steady()[:4], (len(times), 1))
        for line, (size, onset) in leaks.items():
            drive = np.linalg.solve(shapes, size * e[:8, LINES.index(line)])
            growth = np.expm1(np.outer(np.maximum(times - onset, 0.0), poles)) / poles
            pressures += ((growth * drive) @ shapes[:4].T).real
        return pressures
