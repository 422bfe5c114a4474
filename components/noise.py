"""The public name of `core/noise.py`."""

from coldflow.components.core.noise import normal, uniform

__all__ = ["normal", "uniform"]
