"""The JSON Schema of a scenario file, derived from the models that check it."""

from typing import Any

from coldflow.orchestrator.live.keys import MODELS
from coldflow.orchestrator.scenario.schema import KEYS_OF_ANY_LIVE_BLOCK, Spec

_TEXT = {"type": "string"}


def _as_written(node: Any) -> Any:
    """A file may give a number as text with a unit, and one name in place of a list. TOML has no null."""
    if isinstance(node, list):
        return [_as_written(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    node = {key: _as_written(value) for key, value in node.items() if value is not None}
    if node.get("type") == "number" or (node.get("type") == "array" and node.get("items") == _TEXT):
        node["type"] = [node["type"], "string"]
    return node


def _add_live_blocks(schema: dict[str, Any]) -> None:
    """A live block's keys have models of their own, and a point may be just its node or channel."""
    models = schema["$defs"]
    plain = models["BlockKeys"]["properties"]
    kinds = [{"$ref": "#/$defs/BlockKeys"}]
    del plain["live"]
    for source, model in MODELS.items():
        own = _as_written(model.model_json_schema())
        own["properties"] |= {source: plain.pop(source)} | {key: plain[key] for key in KEYS_OF_ANY_LIVE_BLOCK}
        models |= own.pop("$defs") | {model.__name__: own}
        kinds.append({"$ref": f"#/$defs/{model.__name__}"})
    models["NodeKeys"]["type"] = ["object", "string"]
    del models["ChannelKeys"]["type"]
    schema["properties"]["blocks"]["additionalProperties"] = {"anyOf": kinds}


def json_schema() -> dict[str, Any]:
    """No key is required, since a file with a `base` may hold any part of a scenario."""
    schema: dict[str, Any] = _as_written(Spec.model_json_schema())
    _add_live_blocks(schema)
    for model in (schema, *schema["$defs"].values()):
        model.pop("required", None)
    schema["properties"] |= {"base": _TEXT, "drop": {"type": "array", "items": _TEXT}}
    schema["properties"]["include"] = {"type": ["string", "array"], "items": _TEXT}
    schema["$defs"]["BlockKeys"]["properties"]["like"] = _TEXT
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
