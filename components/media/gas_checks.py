"""Warns of a gas near condensation, and fails one outside its tables. A component merges in `STATE` and its `messages`."""

from coldflow.components.core.compiled import OK, Record, kernel
from coldflow.components.media.gas_properties import (
    NEAR_CONDENSATION,
    NEAR_CRITICAL,
    SINGLE_PHASE,
    is_in_range,
    phase_risk,
)

STATE = {"watched_pressure": float, "watched_temperature": float, "watch_pending": int, "watch_raised": int}

# A place is a small number that keeps the statuses of a component's several volumes apart.
_CODES_PER_PLACE = 2
_OUT_OF_RANGE = 10


def messages(place: int, name: str) -> dict[int, str]:
    """What the statuses of `place` mean."""
    where = f"the gas in {name}, at {{watched_pressure}} Pa and {{watched_temperature}} K, is"
    doubt = "the model has one phase, so its results are in doubt from here on"
    return {
        -_CODES_PER_PLACE * place - NEAR_CONDENSATION: f"{where} near condensation; {doubt}",
        -_CODES_PER_PLACE * place - NEAR_CRITICAL: f"{where} near its critical point, or colder; {doubt}",
        _OUT_OF_RANGE + place: f"{where} outside the range of the gas properties",
    }


@kernel
def queue_warning(s: Record, status: int, pressure: float, temperature: float) -> None:
    """Hold a warning for `take_warning`, unless it has been given or another one is waiting."""
    if s.watch_pending == OK and not s.watch_raised & (1 << -status):
        s.watch_raised |= 1 << -status
        s.watch_pending = status
        s.watched_pressure, s.watched_temperature = pressure, temperature


@kernel
def check_phase(s: Record, gas: Record, place: int, pressure: float, temperature: float) -> None:
    """Queue a warning if the state is in doubt."""
    risk = phase_risk(gas, pressure, temperature)
    if risk != SINGLE_PHASE:
        queue_warning(s, -_CODES_PER_PLACE * place - risk, pressure, temperature)


@kernel
def check_state(
    s: Record, gas: Record, place: int, density: float, pressure: float, temperature: float
) -> int:
    """As `check_phase`, and a failure if the gas properties do not reach the state."""
    if not is_in_range(gas, density, temperature, pressure):
        s.watched_pressure, s.watched_temperature = pressure, temperature
        return _OUT_OF_RANGE + place
    check_phase(s, gas, place, pressure, temperature)
    return OK


@kernel
def take_warning(s: Record) -> int:
    """The warning that is waiting, or OK."""
    status: int = s.watch_pending
    s.watch_pending = OK
    return status
