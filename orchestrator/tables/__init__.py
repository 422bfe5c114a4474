"""The one reader for the tables that users bring: logs, schedules and measurements."""

from coldflow.orchestrator.tables.reader import read_table
from coldflow.orchestrator.tables.settings import TableFormat
from coldflow.orchestrator.tables.table import Table

__all__ = ["Table", "TableFormat", "read_table"]
