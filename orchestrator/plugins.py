"""Lets a part add kinds of block and of file to the parts below it, which do not import it.

Such a part has a module `plugin.py` that registers them, with `blocks.registry.register` or
`scenario.files.register_file_type`. All are imported when a scenario first needs a kind that is not
built in, so each must be light, and import what does the work only when it is called.
"""

import functools
import importlib
from pathlib import Path


@functools.cache
def load() -> None:
    """Import every part's `plugin.py`."""
    for file in sorted(Path(__file__).parent.glob("*/plugin.py")):
        importlib.import_module(f"{__package__}.{file.parent.name}.plugin")
