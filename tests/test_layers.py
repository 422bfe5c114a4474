"""Imports run one way. Those inside functions count, and so do those for type checking."""

import ast
import graphlib

from tests.support import ROOT

# Each may import only those before it. All but the first two are parts of `orchestrator`.
ORDER = [
    *("components", "fmus", "interruption", "logs", "scenario", "blocks", "rig", "sizing"),
    *("master", "results", "live", "ssp", "running", "studies", "__init__", "cli"),
]
# The only exceptions: where a lower part hands one kind of file or block to the part that knows it.
HANDOVERS = {
    ("scenario.files", "ssp.reading"),
    ("scenario.json_schema", "live.keys"),
    ("master.factory", "live.factory"),
    ("master.plan", "live.rules"),
}


def short(module):
    return module.removeprefix("orchestrator.")


def rank(module):
    return ORDER.index(short(module).partition(".")[0])


def find_imports():
    """Each module of the product, with those that it imports."""
    files = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path
        for layer in ("components", "fmus", "orchestrator")
        for path in (ROOT / layer).rglob("*.py")
    }

    def module_of(name):
        """The file that a dotted name is, or is defined in."""
        found = next((own for own in (name, f"{name}.__init__") if own in files), None)
        return found or module_of(name.rpartition(".")[0])

    def named_in(path):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)

    return {
        module: {
            module_of(name.removeprefix("coldflow."))
            for name in named_in(path)
            if name.startswith("coldflow.")
        }
        for module, path in files.items()
    }


def test_no_part_imports_one_above_it_but_to_hand_over():
    imports = find_imports()
    upward = {(short(low), short(high)) for low in imports for high in imports[low] if rank(high) > rank(low)}
    assert upward == HANDOVERS


def test_no_module_imports_itself_by_way_of_others():
    downward = {
        low: {high for high in highs - {low} if (short(low), short(high)) not in HANDOVERS}
        for low, highs in find_imports().items()
    }
    assert set(graphlib.TopologicalSorter(downward).static_order()) == set(downward)  # a cycle raises
