"""What the monitors declare alike. Their inputs are named by the user, or after a scenario's wires."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import Field

from coldflow.components.core.declaration import Input, Parameter, Variable
from coldflow.components.core.errors import InputError

Name = Annotated[str, Field(min_length=1)]

GATE = Input("gate", "1", "Whether the inputs hold a new sample", default=True, kind=bool)
SAMPLE_PERIOD = Parameter(
    "sample_period", "s", "Time between samples; 0 samples at every step", default=0.0, low=0.0
)


def signals_among(wired: Iterable[str], hint: str = "at least one input other than 'gate'") -> list[str]:
    """The wired inputs that are there to be watched. `hint` says what to wire if there is none."""
    signals = [name for name in wired if name != GATE.name]
    if not signals:
        raise InputError(f"the monitor has nothing to watch: wire {hint}")
    return signals


def refuse_clashes(variables: Iterable[Variable]) -> None:
    """Refuse a name of the user's that the monitor has, or makes from another."""
    for name, count in Counter(variable.name for variable in variables).items():
        if count > 1:
            raise InputError(
                f"the monitor would have {count} variables named '{name}'. Give yours another name"
            )
