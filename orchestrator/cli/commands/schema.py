"""`coldflow schema`."""


def command() -> None:
    """Print the JSON Schema of scenarios, with which an editor completes and checks them."""
    import json

    from coldflow.orchestrator.blocks.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))
