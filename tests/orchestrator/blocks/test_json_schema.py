import json
import tomllib

from jsonschema import Draft202012Validator

from coldflow.orchestrator.scenario.files import bundled


def test_it_takes_every_bundled_scenario_and_catches_a_slip(coldflow):
    schema = json.loads(coldflow("schema")[1])
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    for path in bundled().values():
        validator.validate(tomllib.loads(path.read_text()))
    validator.validate({"master": {"stop": "5 min"}, "record": {"signals": "a.*"}})
    for slip in (
        {"master": {"stopp": 1}},
        {"blocks": {"plc": {"modbus": "tcp://127.0.0.1", "read": {"level": {"holdng": 0}}}}},
        {"master": {"method": "euler"}},
        {"faults": {"f": {"kind": "noize"}}},
    ):
        assert not validator.is_valid(slip)
