"""Names the extra that real I/O needs."""

from importlib.util import find_spec

from coldflow.components.errors import InputError


def require(*modules: str) -> None:
    """Refuse to go on without these libraries. None of them is imported."""
    if missing := [module for module in modules if find_spec(module) is None]:
        raise InputError(f'this needs {" and ".join(missing)}: pip install "coldflow[hil]"')
