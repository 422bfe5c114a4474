"""A store of build products, named by their content and safe under concurrent runs."""

import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path


def digest(*parts: str | bytes) -> str:
    """A short hash of `parts`."""
    total = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        total.update(len(data).to_bytes(8, "little") + data)
    return total.hexdigest()[:24]


def _preferred_root() -> Path:
    if chosen := os.environ.get("COLDFLOW_CACHE"):
        return Path(chosen).absolute()
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return (Path(base) if base else Path.home() / ".cache") / "coldflow"


_private: list[tempfile.TemporaryDirectory[str]] = []


def _shelf(kind: str) -> Path:
    """The folder for one kind of product. With no usable cache, it lasts for this process only."""
    try:
        shelf = _preferred_root() / kind
        shelf.mkdir(parents=True, exist_ok=True)
        if os.access(shelf, os.W_OK):
            return shelf
    except (OSError, RuntimeError):
        pass
    if not _private:
        _private.append(tempfile.TemporaryDirectory(prefix="coldflow-", ignore_cleanup_errors=True))
    shelf = Path(_private[0].name) / kind
    shelf.mkdir(exist_ok=True)
    return shelf


def cached_folder(kind: str, key: str, fill: Callable[[Path], object]) -> Path:
    """The folder for `key`, which `fill` makes the first time.

    It is filled under another name and then renamed, so no reader sees half of it. Two processes
    may both build it; the first to finish wins.
    """
    folder = _shelf(kind) / key
    if folder.is_dir():
        return folder
    draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=folder.parent))
    try:
        fill(draft)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return folder
