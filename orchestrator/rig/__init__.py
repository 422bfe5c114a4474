"""Tools around the two-tank rig: its sequencer, its log formats and controller effort.

They import pandas only when called, since `plugin.py` is imported by runs that do without it.
"""

from coldflow.orchestrator.rig.effort import controller_effort
from coldflow.orchestrator.rig.logs import read_log, write_log

__all__ = ["controller_effort", "read_log", "write_log"]
