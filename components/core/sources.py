"""Follows imports to the source files that a component is made of."""

import ast
import functools
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """One module's text."""

    module: str
    path: Path
    text: str

    @property
    def package(self) -> str:
        """What its relative imports start from."""
        return self.module if self.path.name == "__init__.py" else self.module.rpartition(".")[0]


@functools.cache
def parse(text: str) -> ast.Module:
    """The syntax tree of `text`, shared: do not change it."""
    return ast.parse(text)


def statements(body: list[ast.stmt], within_functions: bool) -> Iterator[ast.stmt]:
    """Those of `body`, and those nested in them."""
    for node in body:
        yield node
        if within_functions or not isinstance(node, ast.FunctionDef):
            for part in ("body", "orelse", "finalbody", "handlers"):
                yield from statements(getattr(node, part, []), within_functions)


def import_statements(source: Source, within_functions: bool = True) -> Iterator[ast.Import | ast.ImportFrom]:
    """The imports in `source`."""
    for node in statements(parse(source.text).body, within_functions):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield node


def _locate(module: str) -> Path | None:
    """The file of `module`, found without importing it or its parents."""
    top, *rest = module.split(".")
    if top == "coldflow" and rest:  # an editable install knows only the four packages below it
        top = f"coldflow.{rest.pop(0)}"
    try:
        found = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return None
    if found is None:
        return None
    if not rest:
        return Path(found.origin) if found.origin and found.origin.endswith(".py") else None
    for folder in found.submodule_search_locations or ():
        stem = Path(folder, *rest)
        for path in (stem / "__init__.py", stem.with_name(stem.name + ".py")):
            if path.is_file():
                return path
    return None


def imported_modules(source: Source, within_functions: bool) -> Iterator[str]:
    """The absolute name of each module that `source` imports."""
    for node in import_statements(source, within_functions):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
            continue
        base = importlib.util.resolve_name("." * node.level + (node.module or ""), source.package)
        for alias in node.names:
            child = f"{base}.{alias.name}"
            yield child if not _is_library(base) and _locate(child) else base


@functools.cache
def _is_library(module: str) -> bool:
    """Whether `module` is part of Python, or of an installed package other than ours."""
    top = module.partition(".")[0]
    if top == "coldflow":
        return False
    path = None if top in sys.stdlib_module_names else _locate(top)
    if path is None:
        return (
            top in sys.stdlib_module_names or top not in sys.modules or hasattr(sys.modules[top], "__file__")
        )
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def closure(modules: Iterable[str], within_functions: bool) -> dict[str, Source]:
    """`modules` and all that they import, short of other people's libraries."""
    waiting = list(modules)
    own = {module.partition(".")[0] for module in waiting}
    found: dict[str, Source] = {}
    while waiting:
        module = waiting.pop()
        if module in found or (module.partition(".")[0] not in own and _is_library(module)):
            continue
        if path := _locate(module):
            found[module] = Source(module, path, importlib.util.decode_source(path.read_bytes()))
            waiting.extend(imported_modules(found[module], within_functions))
    return dict(sorted(found.items()))
