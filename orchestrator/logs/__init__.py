"""The one reader for the tables that users bring: logs, schedules and measurements."""

from coldflow.orchestrator.logs.reader import read_table
from coldflow.orchestrator.logs.settings import TableFormat
from coldflow.orchestrator.logs.table import Table

__all__ = ["Table", "TableFormat", "read_table"]
