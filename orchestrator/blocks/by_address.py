"""What kernels that drive an FMU need beyond numba: C calls and memory access by address."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """`call(address, (a, b))` calls a C function that returns an int. Pointers travel as integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = cgutils.unpack_tuple(builder, values[1])
        function = ir.FunctionType(ir.IntType(32), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return types.int32(address, arguments), emit


def _peek(_: Any, address: Any, index: Any, like: Any) -> Any:
    """`peek(address, index, like)` reads an element of a C array of `like`'s type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = builder.inttoptr(values[0], values[2].type.as_pointer())
        return builder.load(builder.gep(array, [values[1]]))

    return like(address, index, like), emit


def _poke(_: Any, address: Any, index: Any, value: Any) -> Any:
    """`poke(address, index, value)` writes an element of a C array of `value`'s type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = builder.inttoptr(values[0], values[2].type.as_pointer())
        builder.store(values[2], builder.gep(array, [values[1]]))
        return context.get_dummy_value()

    return types.void(address, index, value), emit


call: Any = intrinsic(_call)
peek: Any = intrinsic(_peek)
poke: Any = intrinsic(_poke)
