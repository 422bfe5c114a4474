"""The plant and its controller wired together in this process, with no master between."""

import numpy as np

from tests.support import start

ZERO = 273.15
LPM = 1e-3 / 60


class ClosedLoop:
    def __init__(self, rig=None, control=None):
        self.rig = start("two_tank", **{"noise": False} | (rig or {}))
        self.control = start("two_tank_control", **(control or {}))
        self.time = 0.0
        self._readings = _wires(
            self.rig, self.control, undrifted_level_1="level_1", undrifted_level_2="level_2"
        )
        self._commands = _wires(self.control, self.rig)

    def run(self, seconds, watch=None):
        """Advance, and return the history of the plant's variable `watch`."""
        history = []
        for _ in range(seconds):
            self.control.floats[self._readings[1]] = self.rig.floats[self._readings[0]]
            self.rig.floats[self._commands[1]] = self.control.floats[self._commands[0]]
            self.control.step(self.time, 1.0)
            self.rig.step(self.time, 1.0)
            self.time += 1.0
            if watch:
                history.append(self.rig[watch])
        return np.array(history)


def _wires(source, target, **renamed):
    outputs = source.image.names[source.image.first_output :]
    inputs = target.image.names[target.image.first_input : target.image.first_output]
    pairs = [(renamed.get(name, name), name) for name in inputs if renamed.get(name, name) in outputs]
    return np.array([(source.image.names.index(a), target.image.names.index(b)) for a, b in pairs]).T
