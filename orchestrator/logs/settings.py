"""The settings that settle what a table's file leaves ambiguous."""

import re
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from coldflow.components.core.options import measured_in

_LONGEST_SECONDS = 2e9
TRIGGER = re.compile(r"([^<>=]+)(<=|>=|==|<|>)([^<>=]+)")


class TableFormat(BaseModel):
    """How to read a table. Whatever is left out is worked out from the file."""

    model_config = ConfigDict(extra="forbid")

    time: str | Annotated[list[str], Field(min_length=1, max_length=2)] | None = Field(
        default=None, description="The time column, or the date column and the time-of-day column."
    )
    time_unit: str | None = Field(default=None, description="The unit of the time column, such as 'ms'.")
    rate: Annotated[float, Field(ge=1e-6, le=1e9), measured_in("Hz")] | None = Field(
        default=None, description="Rows a second, such as '50 Hz', for a log with no time column."
    )
    trigger: str | None = Field(
        default=None, description="Time zero is when this first becomes true, such as 'main > 0.5'."
    )
    offset: Annotated[float, Field(ge=-_LONGEST_SECONDS, le=_LONGEST_SECONDS), measured_in("s")] = Field(
        default=0.0, description="Added to every time, after the trigger."
    )
    window: Annotated[list[Annotated[float, measured_in("s")]], Field(min_length=2, max_length=2)] | None = (
        Field(default=None, description="The first and last time to keep, after the trigger and the offset.")
    )
    day_first: bool | None = Field(default=None, description="Whether 01/02/2024 is the first of February.")
    separator: str | None = Field(default=None, description="The character between cells.")
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    encoding: str | None = Field(default=None, description="The text encoding, such as 'cp1251'.")
    sheet: str | Annotated[int, Field(ge=1)] | None = Field(
        default=None, description="The workbook's sheet, by name or by number from 1."
    )
    header_row: int | None = Field(
        default=None, ge=0, description="The line with the column names, from 1; 0 if there is none."
    )
    repeated_times: Literal["refuse", "first", "last", "spread"] = Field(
        default="refuse",
        description="Of rows with one time, keep the first or the last, or space them evenly.",
    )
    backward_times: Literal["refuse", "sort", "drop", "continue"] = Field(
        default="refuse",
        description="Sort the rows, drop those earlier than a row above, or count on after a restart.",
    )
    repeated_columns: Literal["refuse", "first", "last", "number"] = Field(
        default="refuse", description="Of columns with one name, keep the first or the last, or number them."
    )
    units: dict[str, str] = Field(default_factory=dict, description="Units by column; they beat the file's.")
    names: list[str] | None = Field(
        default=None, description="Names for the columns, in order, in place of the file's."
    )
    channels: list[str] | None = Field(
        default=None, description="The only columns to read; * and ? are wildcards."
    )
    long: Annotated[list[str], Field(min_length=2, max_length=3)] | Literal[False] | None = Field(
        default=None,
        description="With one reading a row: the columns of the channel, the value and any unit.",
    )
    packed: list[str] = Field(
        default_factory=list, description="Columns in which each cell holds several values, as in '512,1023'."
    )
    format: Literal["delimited", "serial"] | None = Field(
        default=None, description="Whether text is a table, or a capture with banners and half lines."
    )

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.rate and self.time:
            raise ValueError("give 'time' or 'rate', not both")
        if self.window and not self.window[0] < self.window[1]:
            raise ValueError("a 'window' ends after it starts")
        if self.trigger is not None and not TRIGGER.fullmatch(self.trigger):
            raise ValueError("a 'trigger' compares a column with a level, as in \"main > 0.5\"")
        return self

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
        if len(mark) != 1 or mark not in ",;\t |:^~!&@$*/":
            raise ValueError("a separator is one punctuation mark, such as ';', or 'tab' or 'space'")
        return mark
