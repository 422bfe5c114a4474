"""Real time and real I/O. `Device` is the base of a user's own driver."""

from coldflow.orchestrator.live.device import Device

__all__ = ["Device"]
