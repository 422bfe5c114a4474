"""Turns pydantic's complaints into sentences, in TOML's terms, that name the nearest valid key."""

import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from coldflow.components.core.errors import InputError, nearest
from coldflow.orchestrator.scenario import paths
from coldflow.orchestrator.scenario.paths import KeyPath
from coldflow.orchestrator.scenario.plain import plain

_Keys = TypeVar("_Keys", bound=BaseModel)

_WANTED = {
    "string_type": "text",
    **dict.fromkeys(["int_type", "int_parsing", "int_from_float"], "a whole number"),
    **dict.fromkeys(["float_type", "float_parsing"], "a number"),
    **dict.fromkeys(["bool_type", "bool_parsing"], "true or false"),
    **dict.fromkeys(["list_type", "tuple_type", "set_type", "frozen_set_type"], "a list"),
    **dict.fromkeys(["dict_type", "model_type", "model_attributes_type"], "a table"),
}
_CAUSES = {
    "too_short": "must have at least {min_length} item(s), not {actual_length}",
    "too_long": "must have at most {max_length} item(s), not {actual_length}",
    "string_too_short": "must have at least {min_length} character(s)",
    "string_too_long": "must have at most {max_length} character(s)",
    "string_pattern_mismatch": "{shown} is not allowed here; it must have the form {pattern}",
    "union_tag_not_found": "the key {discriminator} is missing",
    "value_error": "{error}",
}


class Stored(BaseModel):
    """Base of a model of the keys that a stored file must have. It may have others."""

    model_config = ConfigDict(strict=True, defer_build=True)


def _alternatives(annotation: Any) -> list[Any]:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return _alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [kind for each in arguments if each is not types.NoneType for kind in _alternatives(each)]
    return [annotation]


def _fields(kind: Any) -> dict[Any, Any]:
    return {
        field.alias or name: field.annotation for name, field in getattr(kind, "model_fields", {}).items()
    }


def _labels(kind: Any) -> list[Any]:
    """What pydantic may call an alternative: its class, or the value of the key that tells it apart."""
    tags = (tag for annotation in _fields(kind).values() for tag in typing.get_args(annotation))
    return [getattr(kind, "__name__", None), *tags]


def _follow(model: type[BaseModel], item: ErrorDetails) -> tuple[KeyPath, list[str]]:
    """The keys in an item's location, which also names each alternative tried; and the last one's peers."""
    path: KeyPath = ()
    kinds: list[Any] = [model]
    fields: dict[Any, Any] = {}
    is_of_a_name = item["loc"][-1:] == ("[key]",) and item["type"] != "extra_forbidden"
    for key in item["loc"][:-1] if is_of_a_name else item["loc"]:
        if len(kinds) > 1:
            kinds = [next((kind for kind in kinds if key in _labels(kind)), Any)]
            continue
        path, fields = (*path, key), _fields(kinds[0])
        items = [each for each in typing.get_args(kinds[0]) if each is not ...]
        kinds = _alternatives(fields.get(key, items[-1] if items else Any))
    return path, list(fields)


def _cause(item: ErrorDetails) -> str:
    kind, context = item["type"], item.get("ctx", {})
    if kind == "union_tag_invalid":
        valid = context["expected_tags"].replace("'", "").split(", ")
        return (
            f"its {context['discriminator']} cannot be '{context['tag']}'. {nearest(context['tag'], valid)}"
        )
    if kind in _CAUSES:
        return _CAUSES[kind].format(**context, shown=_shown(item))
    return f"{item['msg'].replace('Input should', 'must')}, not {_shown(item)}"


def _shown(item: ErrorDetails) -> str:
    return str(item["input"]).lower() if isinstance(item["input"], bool) else f"{item['input']!r:.60}"


def problems(model: type[BaseModel], error: ValidationError) -> Iterator[tuple[KeyPath, str]]:
    """Each problem's path within `model`, and its cause. Unknown keys come first: they explain missing ones."""
    by_path: dict[KeyPath, list[ErrorDetails]] = {}
    for item in sorted(error.errors(include_url=False), key=lambda item: item["type"] != "extra_forbidden"):
        by_path.setdefault(_follow(model, item)[0], []).append(item)
    holders = {path[:depth] for path in by_path for depth in range(len(path))}
    # Of a value's alternatives, the one that got furthest is the one that was meant.
    for path, items in ((path, items) for path, items in by_path.items() if path not in holders):
        item = next((item for item in items if item["type"] not in _WANTED), items[0])
        if item["type"] == "extra_forbidden":
            hint = nearest(str(path[-1]), _follow(model, item)[1])
            yield path, f"there is no key '{path[-1]}' here. {hint}"
        elif item["type"] == "missing":
            is_key = isinstance(path[-1], str)
            yield path[:-1], f"the key '{path[-1]}' is missing" if is_key else "it has too few items"
        elif item["type"] in _WANTED:
            wanted = " or ".join(dict.fromkeys(_WANTED[each["type"]] for each in items))
            yield path, f"must be {wanted}, not {_shown(item)}"
        else:
            yield path, _cause(item)


def require(model: type[_Keys], keys: Any) -> _Keys:
    """`keys` as `model`, or else an `InputError` with the first problem."""
    try:
        return model.model_validate(plain(keys))
    except ValidationError as error:
        path, cause = next(problems(model, error))
        raise InputError(f"{paths.join(path)}: {cause}" if path else cause) from error
