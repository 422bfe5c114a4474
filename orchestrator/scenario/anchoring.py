"""Makes absolute the files that a scenario names. Its keys are as yet unchecked, so may hold anything."""

import os
from pathlib import Path
from typing import Any

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.scenario.schema import FILE_KEYS


def _table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _absolute(name: Any, folder: Path) -> Any:
    return str(paths.file_in(folder, name).absolute()) if isinstance(name, str) else name


def _anchor_keys(table: Any, keys: tuple[str, ...], folder: Path) -> None:
    _table(table).update({key: _absolute(table[key], folder) for key in keys if key in _table(table)})


def _anchor_block(block: dict[str, Any], folder: Path) -> None:
    _anchor_keys(block, FILE_KEYS, folder)
    module, colon, _ = str(block.get("component")).partition(":")
    if colon:
        top = folder / module.partition(".")[0]
        if os.path.isfile(f"{top}.py") or os.path.isfile(top / "__init__.py"):
            block.setdefault("folder", ".")
        _anchor_keys(block, ("folder",), folder)


def _anchored(dotted: str, value: Any, folder: Path) -> Any:
    """A value that a study will set at a path: it may be a block's file, or a whole block."""
    try:
        section, *inner = paths.split(dotted)
    except InputError:  # refused later, with its place
        return value
    if section == "blocks" and len(inner) == 1:
        _anchor_block(_table(value), folder)
    is_file = section == "blocks" and len(inner) == 2 and inner[1] in FILE_KEYS
    return _absolute(value, folder) if is_file else value


def _anchor_changes(holder: dict[str, Any], folder: Path) -> None:
    fixed = _table(holder.get("set"))
    fixed.update({dotted: _anchored(dotted, value, folder) for dotted, value in fixed.items()})
    for dotted, variation in _table(holder.get("vary")).items():
        for values in (_table(variation).get(key) for key in ("choice", "grid")):
            if isinstance(values, list):
                values[:] = [_anchored(dotted, value, folder) for value in values]


def anchor_files(data: dict[str, Any], folder: Path) -> None:
    """Make the paths in `data` absolute, taking relative ones from `folder`."""
    for block in _table(data.get("blocks")).values():
        _anchor_block(_table(block), folder)
    campaign, calibration = _table(data.get("campaign")), _table(data.get("calibration"))
    logs = _table(calibration.get("logs")).values()
    variants = (*_table(campaign.get("cases")).values(), *_table(calibration.get("forms")).values(), *logs)
    for holder in (campaign, calibration, data.get("isolation"), *variants):
        _anchor_changes(_table(holder), folder)
    _anchor_keys(calibration, ("prior",), folder)
    for log in logs:
        _anchor_keys(log, ("file",), folder)
