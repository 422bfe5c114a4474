"""The blocks `table` and `csv`."""

import dataclasses
import functools
import os
import pickle
from pathlib import Path

import numpy as np

from coldflow.components.core import units
from coldflow.components.core.errors import InputError, nearest
from coldflow.components.signals.ticks import LONGEST_SECONDS, PER_SECOND, nanoseconds
from coldflow.fmus.packaging.archive import file_hash
from coldflow.orchestrator.blocks.bezier import smooth
from coldflow.orchestrator.blocks.block import Block, Signal, TimeSeries
from coldflow.orchestrator.logs import Table, TableFormat, read_table
from coldflow.orchestrator.scenario.files import require_file
from coldflow.orchestrator.scenario.scenario import Scenario

_LARGEST_REMEMBERED_BYTES = 2 << 20


@functools.lru_cache(maxsize=32)
def _remembered(path: Path, content: str, pickled_settings: bytes, ambient: float) -> Table:
    """`content` and `ambient`, which a trigger may count from, only tell readings apart."""
    return read_table(path, pickle.loads(pickled_settings))


def _read(path: Path, settings: TableFormat | None) -> Table:
    """A study reads the same short logs in every run, which would take longer than the run."""
    if path.stat().st_size > _LARGEST_REMEMBERED_BYTES or not os.access(path, os.R_OK):
        return read_table(path, settings)
    return _remembered(path, file_hash(path), pickle.dumps(settings), units.ambient_pressure())


def _add(block: Block, name: str, column: TimeSeries, unit: str) -> None:
    assert column.values is not None
    block.columns[name] = column
    nominal = float(np.abs(column.values).max()) or None
    signal = Signal(name, "output", nominal=nominal, continuous=column.linear)
    block.signals[name] = _with_unit(signal, unit)


def _with_unit(signal: Signal, unit: str) -> Signal:
    return dataclasses.replace(signal, unit=unit, relative=units.is_difference(unit))


def _apply_units(scenario: Scenario, block: Block) -> None:
    for name, unit in scenario.spec.blocks[block.name].units.items():
        with scenario.at("blocks", block.name, "units", name):
            (signal,) = block.require(name, "a column", lambda signal: signal.is_float)
            units.base_units(unit)
            block.signals[signal.name] = _with_unit(signal, unit)


def _apply_smoothing(scenario: Scenario, block: Block) -> None:
    for name, distance in scenario.spec.blocks[block.name].smooth.items():
        with scenario.at("blocks", block.name, "smooth", name):
            for signal in block.require(name, "a column", lambda signal: signal.is_float):
                limit = units.magnitude(distance, signal.unit, difference=True)
                if not limit > 0:
                    raise InputError("the greatest distance from the recorded values must be above zero")
                column = block.columns[signal.name]
                assert column.values is not None
                smoothed, _ = smooth(column.times, column.values, limit)
                block.columns[signal.name] = dataclasses.replace(column, values=smoothed)


def table_block(scenario: Scenario, name: str) -> Block:
    """A block for a table written in the scenario. A time given twice makes a jump."""
    spec = scenario.spec.blocks[name]
    table = dict(spec.table or {})
    if not table.get("time"):
        raise InputError(f"a table needs the column 'time', with at least one row. {nearest('time', table)}")
    with scenario.at("blocks", name, "table", "time"):
        seconds = np.array([units.magnitude(value, "s") for value in table.pop("time")])
        if (np.diff(seconds) < 0).any():
            raise InputError(f"time runs backwards after {seconds[np.argmax(np.diff(seconds) < 0)]:g} s")
        if np.abs(seconds).max() > LONGEST_SECONDS:
            raise InputError(f"times are limited to {LONGEST_SECONDS:g} s")
    times = np.array([nanoseconds(value) for value in seconds], np.int64)
    block = Block(name=name, label="table", signals={}, step=spec.step)
    for key, cells in table.items():
        with scenario.at("blocks", name, "table", key):
            if len(cells) != len(times):
                raise InputError(f"it has {len(cells)} values, but time has {len(times)}")
            written = (units.split_quantity(cell) for cell in cells if isinstance(cell, str))
            unit = spec.units.get(key) or next((parts[1] for parts in written if parts and parts[1]), "")
            if unit:
                units.base_units(unit)
            numbers = np.array([units.magnitude(cell, unit) for cell in cells])
            _add(block, key, TimeSeries(times, numbers, spec.interpolation != "hold"), unit)
    _apply_units(scenario, block)
    _apply_smoothing(scenario, block)
    return block


def csv_block(scenario: Scenario, name: str) -> Block:
    """A block for a log or a schedule in a file. A column skips its blank cells."""
    spec = scenario.spec.blocks[name]
    path = require_file(str(spec.csv))
    table = _read(path, spec.read)
    block = Block(
        name=name, label=path.name, signals={}, step=spec.step, rows=table.time, warnings=list(table.notes)
    )
    block.events = [(event.time / PER_SECOND, event.text) for event in table.events]
    block.likely_units = table.likely_units
    unusable = dict(table.unreadable)
    for key, numbers in table.columns.items():
        known = np.isfinite(numbers)
        if not known.any():
            unusable[key] = "it holds no number"
            continue
        times = table.time
        if not known.all():
            times, numbers = times[known], numbers[known]
            if not table.has_several_clocks:
                block.gaps[key] = int((~known).sum())
        _add(block, key, TimeSeries(times, numbers, spec.interpolation == "linear"), table.units.get(key, ""))
    if "fresh" in block.columns:
        block.gaps.pop("fresh", None)
        block.warnings.append(
            "its column 'fresh' is hidden by the output of that name, which marks a new row"
        )
    block.columns["fresh"] = TimeSeries(table.time, None)
    block.signals["fresh"] = Signal(
        "fresh", "output", "Boolean", description="A new row has come", continuous=False
    )
    if table.origin:
        block.provenance["origin"] = table.origin

    def alias(wanted: str) -> str | None:
        found = table.find(wanted) or wanted
        if found in unusable:
            raise InputError(f"{path}: the column '{found}' cannot be used: {unusable[found]}")
        return found

    block.alias = alias
    _apply_units(scenario, block)
    _apply_smoothing(scenario, block)
    return block
