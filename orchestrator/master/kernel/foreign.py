"""What the loop needs beyond numba: C calls, memory access by address, and a counter that threads share."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from coldflow.orchestrator.blocks.by_address import call, peek, poke

__all__ = ["call", "claim", "peek", "poke"]


def _claim(_: Any, address: Any) -> Any:
    """`claim(address)` adds one to a counter that threads share, and returns what it held."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter = builder.inttoptr(values[0], ir.IntType(64).as_pointer())
        return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "seq_cst")

    return types.int64(address), emit


claim: Any = intrinsic(_claim)
