"""The client against devices written from the Modbus specification, over TCP and a serial line."""

import contextlib
import struct
import time

import pandas as pd
import pytest

from coldflow.orchestrator import InputError, RunFailed, load, run
from coldflow.orchestrator.master.plan import Plan
from tests.orchestrator.live.devices import SerialBus
from tests.orchestrator.live.support import changes, client_of, follow, never, until

VALVE = {"holding": 9, "min": 0, "max": 9, "safe": 1}


def test_types_word_order_scale_and_batches(device):
    device.words[:5] = [0xFF9C, 0x0000, 0xC2F7, 0x0001, 0x0002]
    read = {
        "cold": {"holding": 0, "type": "int16", "scale": 0.1, "offset": 273.15},
        "swapped": {"holding": 1, "type": "float32", "word_order": "little"},
        "count": {"holding": 3, "type": "uint32"},
    } | {f"spare{address}": {"holding": address} for address in range(5, 200)}
    write = {
        "lift": {"holding": 250, "scale": 1 / 27648, "min": 0, "max": 1, "safe": 0.25},
        "offset": {"holding": 251, "type": "int32", "min": -1e6, "max": 1e6, "safe": -1},
    }

    def script():
        yield lambda: device.words[250:253] == [13824, 0xFFFE, 0x7960]

    result = follow(device.scenario(read=read, write=write, inputs={"lift": 0.5, "offset": -1e5}), script())
    assert result.signals[["plc.cold", "plc.swapped", "plc.count"]].iloc[0].tolist() == [
        263.15,
        -123.5,
        65538,
    ]
    assert device.words[250:253] == [6912, 0xFFFF, 0xFFFF]
    assert set(device.requests) == {(3, 0, 125), (3, 125, 75), (16, 250, 3)}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"read": {"fine": {"holding": 298}, "level": {"holding": 299, "type": "float32"}}},
            r"read\.level: 'level' cannot be read at holding 299 \(float32\): .*illegal data address",
        ),
        (
            {"write": {"valve": {"holding": 299, "min": 0, "max": 9, "safe": 5}}},
            "'valve' cannot be written at holding 299",
        ),
        ({"read": {"level": {"holding": 40001}}}, "count from zero.* 40001 is holding = 0"),
        ({"read": {"level": {"holding": 400011}}}, "count from zero.* 400011 is holding = 10"),
        ({"write": {"valve": VALVE | {"holding": 40003}}}, "count from zero.* 40003 is holding = 2"),
    ],
)
def test_a_wrong_register_is_named_before_anything_moves(device, keys, message):
    with pytest.raises(InputError, match=message):
        run(load(device.scenario(**keys)))
    assert not any(device.words)


def test_a_device_that_gives_few_registers_at_once_is_told_from_a_wrong_one(device):
    device.most, device.words[:4] = 2, [1, 2, 3, 4]
    read = {f"x{address}": {"holding": address} for address in range(4)}
    with pytest.raises(InputError, match=r"refuses 4 addresses at once .* set max_batch"):
        run(load(device.scenario(read=read)))
    with client_of(device.scenario(read=read, max_batch=2)) as client:
        assert client.read() == [1, 2, 3, 4]


def test_the_late_answer_to_a_read_confirms_no_write(device):
    with client_of(device.scenario(write={"valve": VALVE})) as client:
        device.behind = True
        with pytest.raises(ConnectionError, match="another request"):
            client.write([1])


def test_a_reading_that_cannot_be_is_named_before_the_first_step(device):
    device.words[:2] = [0x6666, 0x3F66]  # 0.9, with its words the other way round
    read = {"level": {"holding": 0, "type": "float32", "min": 0, "max": 1.5}}
    with pytest.raises(RunFailed, match=r"t = 0 s.*'level' is bad: it reads 2\.7.*outside 0 to 1\.5"):
        run(load(device.scenario(read=read, timeout=1.5)))


def test_exceptions_in_place_of_values_stop_the_run_safely(device):
    def script():
        yield lambda: device.words[9] == 7
        device.broken = True
        yield never

    write = {"valve": VALVE}
    keys = {"read": {"level": {"holding": 0}}, "write": write, "inputs": {"valve": 7}, "timeout": 1.5}
    result = follow(device.scenario(**keys), script())
    assert "'level' has had no good value" in result.summary["failure"]["cause"]
    assert "server device failure" in result.summary["failure"]["cause"]
    assert device.words[9] == 1


def test_rtu_over_a_pair_of_pseudo_terminals(rig, cable):
    where = {"blocks.rig.modbus": f"rtu://{cable[0]}", "blocks.rig.parity": "none", "blocks.rig.timeout": 30}
    by_hand = {"blocks.control.inputs.mode": 2, "blocks.control.inputs.manual_hot_valve_1": 0.625}

    def script():
        yield lambda: (rig.setting("rig.hot_valve_1"), rig.setting("rig.cold_pump_2")) == (0.625, 1)

    result = follow(load("two-tank-modbus", where | by_hand | {"master.realtime": 10}).data, script())
    assert result.signals["rig.temperature_1"].between(280, 320).all()
    assert (rig.setting("rig.hot_valve_1"), rig.setting("rig.cold_pump_2")) == (0, 0)


@pytest.mark.parametrize("starts", [True, False])
def test_a_coupler_that_reads_back_its_inputs_gets_only_commands_and_safe_values(device, starts):
    device.input_words = [30000] * 300
    write = {
        "valve": {"coil": 0, "safe": False},
        "igniter": {"coil": 1, "safe": False},
        "speed": {"holding": 0, "min": 0, "max": 10000, "safe": 0},
    }
    read = {"level": {"holding": 7, "max": 40000 if starts else 10}}
    scenario = device.scenario(read=read, write=write, inputs={"speed": 500}, timeout=30 if starts else 0.5)

    def script():
        yield lambda: device.words[0] == 500

    follow(scenario, script())
    assert {value for *_, value in device.written} == ({0, 500} if starts else set())
    assert {request for request in device.requests if request[0] in (1, 3)} == {(3, 7, 1)}
    assert device.words[0] == 0


def test_no_command_goes_out_unless_every_safe_value_can(device):
    write = {"valve": VALVE, "vent": VALVE | {"holding": 299}}
    device.functions -= {1, 3}
    with pytest.raises(InputError, match="'vent' cannot be written"):
        run(load(device.scenario(0.1, write=write, inputs={"valve": 7}, timeout=1)))
    assert set(device.history(9)) == {1}


def test_pulses_that_a_slow_device_misses_are_counted_and_the_rest_are_logged(device, tmp_path):
    device.delay = 0.03
    scenario = device.scenario(
        1.7,
        read={"level": {"holding": 0}},
        write={"valve": {"coil": 0, "safe": False}},
        inputs={"valve": "pulses.on"},
    )
    edges = {"time": [0.04 * index for index in range(41)], "on": [index % 2 for index in range(41)]}
    scenario["blocks"]["pulses"] = {"table": edges, "interpolation": "hold"}
    result = run(load(scenario), tmp_path, report=False)
    seen = changes(device.history(0, "coils"))
    assert sum(changes(result.signals["plc.valve"])) == 20 > sum(seen)
    sent = pd.read_csv(tmp_path / "replay-logs/plc.sent.csv")
    assert changes(sent["valve"]) == seen and sent["time"].is_monotonic_increasing
    unsent = result.summary["realtime"]["links"]["plc"]["unsent"]["valve"]
    assert unsent == 41 - len(changes(sent["valve"][sent["safe"] == 0]))
    assert any(f"{unsent} of the 41 commands for 'valve'" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(
    ("word_order", "byte_order", "layout"),
    [
        ("big", "big", "ABCD"),
        ("little", "big", "CDAB"),
        ("big", "little", "BADC"),
        ("little", "little", "DCBA"),
    ],
)
def test_each_order_of_words_and_bytes(device, word_order, byte_order, layout):
    octets = dict(zip("ABCD", struct.pack(">f", 123.456), strict=True))
    device.words[:2] = words = list(struct.unpack(">2H", bytes(octets[letter] for letter in layout)))
    read = {"x": {"holding": 0, "type": "float32"}}
    write = {"y": {"holding": 4, "type": "float32", "min": 0, "max": 200, "safe": 0}}
    with client_of(
        device.scenario(read=read, write=write, word_order=word_order, byte_order=byte_order)
    ) as client:
        assert client.read() == [pytest.approx(123.456)]
        client.write([123.456])
    assert device.words[4:6] == words


def test_bits_of_a_register_are_read_and_written_and_its_other_bits_stay(device):
    device.words[:2] = [0x8004, 0x0F01]
    read = {f"b{bit}": {"holding": 0, "bit": bit} for bit in (0, 2, 15)}
    read["swapped"] = {"holding": 0, "bit": 7, "byte_order": "little"}
    write = {f"w{bit}": {"holding": 1, "bit": bit, "safe": False} for bit in (0, 15)}
    with client_of(device.scenario(read=read, write=write)) as client:
        assert client.read() == [0, 1, 1, 1]
        client.write([0, 1])
    assert device.history(1) == [0x8F00] and {request[:2] for request in device.requests} == {(3, 0), (22, 1)}


def test_bits_on_a_device_without_mask_write_need_a_value_for_the_others(device):
    device.functions.remove(22)
    pump = {"holding": 1, "bit": 3, "safe": True}
    with pytest.raises(InputError, match=r"'pump' cannot be written.*give other_bits"):
        run(load(device.scenario(write={"pump": pump})))
    with client_of(device.scenario(write={"pump": pump | {"other_bits": 0x0108}})) as client:
        client.write([0])
        client.write([1])
    assert device.history(1) == [0x0100, 0x0108]


@pytest.mark.parametrize(("functions", "ignored"), [({15, 16}, set()), ({5, 6}, set()), ({15, 16}, {6})])
def test_the_write_functions_that_a_device_takes_are_found(device, functions, ignored):
    device.functions, device.ignored_functions = functions, ignored
    write = {"valve": VALVE, "pump": {"coil": 0, "safe": False}}
    write |= {name: VALVE | {"holding": address} for name, address in (("left", 20), ("right", 21))}

    def script():
        yield lambda: (device.words[9], device.words[21], device.coils[0]) == (7, 5, 1)
        device.requests.clear()

    inputs = {"valve": 7, "right": 5, "pump": 1}
    result = follow(device.scenario(write=write, inputs=inputs, timeout=2), script())
    assert "SIGTERM" in result.summary["failure"]["cause"]
    assert (device.words[9], device.words[21], device.coils[0]) == (1, 1, 0)
    assert {function for function, *_ in device.requests} == functions


def units_on(bus, **keys):
    block = {"modbus": bus.url, "parity": "none", "timeout": 30, "read": {"level": {"holding": 0}}} | keys
    block["write"] = {"valve": VALVE}
    blocks = {f"unit{n}": block | {"unit_id": n, "inputs": {"valve": 4 + n}} for n in bus.units}
    return {"master": {"stop": 600, "step": 0.02}, "blocks": blocks}


def test_units_take_turns_on_one_serial_line_and_a_dead_one_makes_the_others_safe():
    with contextlib.closing(SerialBus(1, 2, 3)) as bus:
        units = dict(bus.units)
        for number, unit in units.items():
            unit.words[0] = 100 * number

        def script():
            yield lambda: [unit.words[9] for unit in units.values()] == [5, 6, 7]
            del bus.units[2]
            yield lambda: (units[1].words[9], units[3].words[9]) == (1, 1)
            bus.units[2] = units[2]

        result = follow(units_on(bus, timeout=3, on_stale="hold"), script())
    assert result.signals[[f"unit{n}.level" for n in units]].iloc[0].tolist() == [100, 200, 300]
    assert [unit.words[9] for unit in units.values()] == [1, 1, 1] and not bus.collisions
    assert all(link["safe_values_sent"] for link in result.summary["realtime"]["links"].values())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"baud": 9600}, r"unit2\.baud: 'unit1' is on the same line"),
        ({"unit_id": 1}, "'unit1' writes holding 9 too"),
    ],
)
def test_blocks_that_cannot_share_a_line_are_refused_by_check(change, message):
    with contextlib.closing(SerialBus(1, 2)) as bus:
        scenario = units_on(bus)
        scenario["blocks"]["unit2"] |= change
        with pytest.raises(InputError, match=message):
            Plan(load(scenario))


def test_a_request_at_which_the_device_hangs_up_keeps_back_no_other(device, monkeypatch):
    answer = device.answer

    def hang_up_at_9(request):
        if request[1:3] == b"\0\x09":
            raise ConnectionResetError
        return answer(request)

    monkeypatch.setattr(device, "answer", hang_up_at_9)
    with client_of(device.scenario(write={"valve": VALVE, "vent": VALVE | {"holding": 20}})) as client:
        for _ in range(2):
            with pytest.raises(ConnectionError):
                client.write([1, 1])
            client.close()
            client.connect()
    assert device.history(20) == [1]


def test_a_late_answer_on_a_serial_line_is_not_taken_for_another_reading(monkeypatch):
    """The first request is repeated, and the unit answers both."""
    with contextlib.closing(SerialBus(1)) as bus:
        unit = bus.units[1]
        unit.words[0], unit.words[5], answer = 20, 90, unit.answer
        read = {"level": {"holding": 0}, "pressure": {"holding": 5}}
        block = {"modbus": bus.url, "parity": "none", "timeout": 1.5, "read": read}
        with client_of({"master": {"stop": 1, "step": 0.02}, "blocks": {"plc": block}}) as client:
            delays = iter([0.6, 0.2])
            monkeypatch.setattr(unit, "answer", lambda asked: (time.sleep(next(delays, 0)), answer(asked))[1])
            level, pressure = client.read()
            assert level == 20 and pressure != 20
            until(lambda: client.read() == [20, 90])


def test_one_new_process_makes_every_unit_of_a_line_safe(device_processes):
    with contextlib.closing(SerialBus(1, 2)) as bus:

        def script():
            yield lambda: [unit.words[9] for unit in bus.units.values()] == [5, 6]
            device_processes[0].kill()
            yield never

        links = follow(units_on(bus), script()).summary["realtime"]["links"]
    assert [unit.words[9] for unit in bus.units.values()] == [1, 1] and len(device_processes) == 2
    assert all(link["safe_values_sent"] for link in links.values())
