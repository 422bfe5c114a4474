import pytest

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs import TableFormat, read_table


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as a file, with settings as keywords."""
    path = tmp_path_factory.mktemp("tables") / "essai d'été 1.csv"

    def read(content, **settings):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, TableFormat(**settings))

    return read


@pytest.fixture(scope="session")
def refusal(read):
    """The message with which a file is refused. It always names the file."""

    def refusal(content, **settings):
        with pytest.raises(InputError, match=r"essai d'été 1\.csv: ") as caught:
            read(content, **settings)
        return str(caught.value)

    return refusal
