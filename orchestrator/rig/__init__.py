"""Tools around the two-tank rig: its sequencer, its log formats and controller effort."""

from coldflow.orchestrator.rig.effort import controller_effort
from coldflow.orchestrator.rig.logs import read_log, write_log

__all__ = ["controller_effort", "read_log", "write_log"]
