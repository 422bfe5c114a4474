"""What the FMI standard fixes, for both flavours of FMU and for the master. `model.h` carries it into C."""

# What a call returns. FMI 2.0 and 3.0 number them alike, but only the first has PENDING.
STATUS_NAMES = ("ok", "warning", "discard", "error", "fatal", "pending")
OK, WARNING, DISCARD, ERROR, FATAL, PENDING = range(6)

# What FMI 2.0's fmi2Get...Status can be asked: how far a step came, and whether the FMU wants the run to end.
FMI2_LAST_SUCCESSFUL_TIME, FMI2_TERMINATED = 2, 3

# The states of a co-simulation FMU. Each is one bit, and a saved state holds it.
INSTANTIATED, INITIALISING, STEPPING, TERMINATED, FAILED = 1, 2, 4, 8, 16
MODE_NAMES = {
    INSTANTIATED: "before initialisation",
    INITIALISING: "during initialisation",
    STEPPING: "after initialisation",
    TERMINATED: "after termination",
    FAILED: "after a failure",
}

# The state machine. For each call: its name in a message, the modes that allow it, and the mode that
# it leads to, or 0 if it leaves the mode as it is. Calls that are not listed are always allowed.
CALLS = {
    "SETUP_EXPERIMENT": ("fmi2SetupExperiment", INSTANTIATED, 0),
    "ENTER_INITIALISATION": ("fmi2EnterInitializationMode", INSTANTIATED, INITIALISING),
    "EXIT_INITIALISATION": ("fmi2ExitInitializationMode", INITIALISING, STEPPING),
    "SET_VARIABLE": ("setting a variable", INSTANTIATED | INITIALISING | STEPPING, 0),
    "DO_STEP": ("fmi2DoStep", STEPPING, 0),
    "TERMINATE": ("fmi2Terminate", sum(MODE_NAMES), TERMINATED),
}


def name_of(status: int) -> str:
    """A status in words. Another tool's FMU may return any number."""
    return STATUS_NAMES[status] if OK <= status <= PENDING else str(status)
