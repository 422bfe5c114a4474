"""Turns pydantic's complaints into sentences that name the nearest valid key."""

import typing
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from coldflow.components.errors import nearest
from coldflow.orchestrator.scenario.paths import KeyPath


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _keys_beside(model: type[BaseModel], path: KeyPath) -> list[str]:
    models = [model]
    for key in path[:-1]:
        fields = [
            each.model_fields[key] for each in models if isinstance(key, str) and key in each.model_fields
        ]
        # A key that is no field is a name that the user chose, or a place in a list.
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def problems(model: type[BaseModel], error: ValidationError) -> Iterator[tuple[KeyPath, str]]:
    """Each problem's path within `model`, and its cause. Unknown keys come first: they explain missing ones."""
    for item in sorted(error.errors(include_url=False), key=lambda item: item["type"] != "extra_forbidden"):
        path = tuple(key for key in item["loc"] if key != "[key]")
        if item["type"] == "extra_forbidden":
            yield (
                path,
                f"there is no key '{path[-1]}' here. {nearest(str(path[-1]), _keys_beside(model, path))}",
            )
        elif item["type"] == "missing":
            yield path[:-1], f"the key '{path[-1]}' is missing"
        elif item["type"] == "value_error":
            yield path, item["msg"].removeprefix("Value error, ")
        else:
            cause = item["msg"].replace("Input should", "must").replace("a valid dictionary", "a table")
            yield path, f"{cause.partition(' or instance of')[0]}, not {item['input']!r:.60}"
