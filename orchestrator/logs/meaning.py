"""From a grid of cells to times and numbers."""

from coldflow.components.core.errors import InputError
from coldflow.orchestrator.logs.grid import CellError, Grid
from coldflow.orchestrator.logs.headings import name_columns
from coldflow.orchestrator.logs.names import known_unit
from coldflow.orchestrator.logs.numbers import NumberReader, without_unit
from coldflow.orchestrator.logs.ordering import in_order
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import Table
from coldflow.orchestrator.logs.times import read_times, time_columns


def interpret(grid: Grid, settings: TableFormat, notes: list[str]) -> Table:
    columns = name_columns(grid, settings)
    if not len(grid.lines) or not columns:
        raise InputError("there is no row of data")
    numbers = NumberReader(grid.columns, settings.decimal)
    chosen = time_columns(columns, settings, notes)
    try:
        times = read_times(chosen, numbers, settings, notes)
    except CellError as error:
        where = " and ".join(f"'{column.name}'" for column in chosen)
        raise InputError(f"{grid.place(error.row)}, column {where}: {error}") from None
    rows, time = in_order(times, grid, settings, notes)

    values, units, unreadable, unknown = {}, {}, {}, {}
    for column in columns:
        if column in chosen:
            continue
        try:
            cells, unit_in_cells = without_unit(column.cells)
            values[column.name] = numbers.values(cells)[rows]
        except CellError as error:
            unreadable[column.name] = f"{grid.place(error.row)}: {error}"
            continue
        if numbers.reads_points_as_thousands(cells):
            notes.append(
                f"the file has decimal commas, so points in '{column.name}' were taken to group thousands. "
                'To confirm that, set read.decimal = ","'
            )
        units[column.name] = known_unit(column.unit if column.unit_is_given else unit_in_cells or column.unit)
        if column.unit and not units[column.name]:
            unknown[column.name] = column.unit
    if listed := [f"'{unit}' of '{name}'" for name, unit in unknown.items()]:
        notes.append(
            f"these are not known units, so the values are not converted: {', '.join(listed[:8])}"
            f"{' and more' if len(listed) > 8 else ''}. To give a unit, set read.units"
        )
    if times.origin is None:
        return Table(time, None, values, units, unknown, unreadable, notes)
    return Table(time - time[0], times.origin(int(rows[0])), values, units, unknown, unreadable, notes)
