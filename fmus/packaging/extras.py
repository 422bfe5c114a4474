"""Says how to get the libraries of one of coldflow's extras."""

import importlib.util
from collections.abc import Iterable

from coldflow.components.core.errors import InputError
from coldflow.components.core.extras import install_command as install_command


def missing(modules: Iterable[str]) -> list[str]:
    """Those that are not installed. None of them is imported."""
    return [module for module in modules if importlib.util.find_spec(module) is None]


def require(extra: str, *modules: str, by: str = "this") -> None:
    """Refuse to go on without these libraries, which `by` needs."""
    if absent := missing(modules):
        raise InputError(f"{by} needs {' and '.join(absent)}; to install, run: {install_command(extra)}")
