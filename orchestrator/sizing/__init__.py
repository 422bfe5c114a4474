"""Sizing of control valves for liquids, by four methods side by side."""

from coldflow.orchestrator.sizing.methods import Sizing, size_valve
from coldflow.orchestrator.sizing.plot import plot_installed

__all__ = ["Sizing", "plot_installed", "size_valve"]
