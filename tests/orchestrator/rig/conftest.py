import pytest

from coldflow.orchestrator import load, run


@pytest.fixture(scope="session")
def tour():
    return run(load("two-tank-fault-tour"))


@pytest.fixture
def sequence(tmp_path):
    """Loads the scenario that runs the given lines of a table of steps, with quiet sensors."""

    def make(*lines, **overrides):
        path = tmp_path / "steps.csv"
        path.write_text("\n".join(lines))
        changes = {"blocks.sequencer.sequence": path, "blocks.rig.set.noise": False}
        return load("two-tank-fault-tour", changes | overrides)

    return make
