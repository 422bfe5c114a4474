"""The mark that makes a function part of a compiled model.

A marked function stays ordinary Python, so it can be called and debugged as it is, and importing
it does not import numba. It is compiled when an FMU is built.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

Record: TypeAlias = Any
"""One element of a structured array; fields are read and written as attributes."""

OK = 0
"""A kernel's status. Positive codes are failures; negative ones are warnings."""

LOWEST_WARNING, HIGHEST_FAILURE = -62, 100_000
"""The range of a model's own statuses. Those above it are the library's."""

MARKED: list[Callable[..., Any]] = []

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Allow compiled code to call `function`. It must not allocate or raise."""
    MARKED.append(function)
    return function
