"""What can be told from the kernels' code without compiling it."""

import ast
from collections.abc import Callable, Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from coldflow.components.core import sources
from coldflow.fmus.compiler.machine_code import KernelError


def kernel_sources(modules: Iterable[str]) -> dict[str, sources.Source]:
    """What has to be imported to compile the kernels in `modules`."""
    compiler = ("coldflow.fmus.compiler.entry", "coldflow.fmus.compiler.lowering")
    return sources.closure([*modules, *compiler], within_functions=False)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
        elif isinstance(constant, str):
            yield constant


def names_used(function: Callable[..., Any]) -> set[str]:
    """Every name and text in `function` and in the functions that it can reach: all the fields it can use."""
    found: set[str] = set()
    seen: set[object] = set()

    def visit(value: Any, names: frozenset[str]) -> None:
        if isinstance(value, str):
            found.add(value)
        elif isinstance(value, ModuleType):
            if (value, names) not in seen:
                seen.add((value, names))
                for name in names & vars(value).keys():
                    visit(vars(value)[name], names)
        elif isinstance(value := getattr(value, "py_func", value), FunctionType) and value not in seen:
            seen.add(value)
            own = frozenset(_names(value.__code__))
            found.update(own)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            for reached in (*map(value.__globals__.get, own), *cells, *(value.__defaults__ or ())):
                visit(reached, own)

    visit(function, frozenset())
    return found


def refuse_raising(code: dict[str, sources.Source]) -> None:
    """Refuse a kernel that raises: it would compile, but its message could not reach a host."""
    for source in code.values():
        for function in sources.parse(source.text).body:
            if not isinstance(function, ast.FunctionDef):
                continue
            if not any(ast.unparse(mark).rpartition(".")[2] == "kernel" for mark in function.decorator_list):
                continue
            for node in sources.statements(function.body, within_functions=True):
                if isinstance(node, ast.Raise | ast.Assert):
                    raise KernelError(
                        f"{source.path}, line {node.lineno}: the kernel '{function.name}' raises. "
                        "Return a status code, and explain it in the model's messages."
                    )
