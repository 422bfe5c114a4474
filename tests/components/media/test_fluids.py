import subprocess
import sys

import pytest

from coldflow.components.core.errors import InputError
from coldflow.components.media.fluids import fluid_tables


@pytest.mark.parametrize("model", ["two-phase", "liquid", "real-gas", "perfect-gas"])
def test_every_model_refuses_a_bad_name_alike(model):
    with pytest.raises(InputError, match="Did you mean 'Helium'"):
        fluid_tables("helum", model)
    with pytest.raises(InputError, match="mixture"):
        fluid_tables("Argon&Helium", model)


def test_a_line_of_a_known_fluid_is_declared_without_coolprop():
    fluid_tables("Nitrogen", "two-phase")
    script = (
        "import sys; from coldflow.components.plants.cryo_line.component import TransferLine, declare;"
        "declare(TransferLine(cells=17)); sys.exit('CoolProp' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 0
