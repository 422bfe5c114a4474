"""The settings that settle what a table's file leaves ambiguous."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


class TableFormat(BaseModel):
    """How to read a table. Whatever is left out is worked out from the file."""

    model_config = ConfigDict(extra="forbid")

    time: str | Annotated[list[str], Field(min_length=1, max_length=2)] | None = Field(
        default=None, description="The time column, or the date column and the time-of-day column."
    )
    time_unit: str | None = Field(default=None, description="The unit of the time column, such as 'ms'.")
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
    backward_times: Literal["refuse", "sort", "drop"] = Field(
        default="refuse", description="Sort the rows by time, or drop those earlier than a row above."
    )
    repeated_columns: Literal["refuse", "first", "last", "number"] = Field(
        default="refuse", description="Of columns with one name, keep the first or the last, or number them."
    )
    units: dict[str, str] = Field(default_factory=dict, description="Units by column; they beat the file's.")

    @field_validator("separator")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = {"tab": "\t", "\\t": "\t", "space": " "}.get(given, given)
        if len(mark) != 1 or mark not in ",;\t |:^~!&@$*/":
            raise ValueError("a separator is one punctuation mark, such as ';', or 'tab' or 'space'")
        return mark
