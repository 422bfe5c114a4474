"""The client against a server that stands for a PLC, and both of our ends under security."""

import base64
import contextlib
import datetime
import ipaddress
import os
import signal
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from coldflow.orchestrator import InputError, load, run
from coldflow.orchestrator.live.device import Mistake, Refused
from tests.orchestrator.live.devices import Relay
from tests.orchestrator.live.support import Rig, client_of, follow, never

LIMITS = {"min": 0, "max": 100, "safe": 1}


@pytest.fixture(scope="module")
def nodes(plc):
    """`Skid` is a structure with a variable for one field, and `Drive` one with none."""
    from asyncua.common.structures104 import new_struct, new_struct_field

    ua, server = plc.ua, plc.server
    found = {f"T{index}": plc.add(f"T{index}", index + 0.5, "Float") for index in range(7)}
    found["T0"].set_writable(False)
    found |= {"Lift": plc.add("Lift", 0, "Int16"), "Name": plc.add("Name", "text")}
    found |= {"Row": plc.add("Row", [1.0, 2.0, 3.0]), "Grid": plc.add("Grid", [[1, 2], [3, 4]], "Int16")}

    def define(name, *fields):
        return server.tloop.post(new_struct(server.aio_obj, 2, name, [new_struct_field(*f) for f in fields]))[
            0
        ]

    drive = define("DriveType", ("Speed", ua.VariantType.Float), ("On", ua.VariantType.Boolean))
    skid = define(
        "SkidType",
        ("Pump", drive),
        ("Levels", ua.VariantType.Double, True),
        ("Set Point", ua.VariantType.Int16),
    )
    server.load_data_type_definitions()
    found["Drive"] = plc.add("Drive", ua.DriveType(12.5, True), datatype=drive.nodeid)
    found["Skid"] = plc.add(
        "Skid", ua.SkidType(ua.DriveType(7.5, False), [0.25, 0.75], 3), datatype=skid.nodeid
    )
    found["Skid.Set Point"] = plc.add("Skid.Set Point", 3, "Int16", found["Skid"])
    return found


@pytest.fixture
def relay(plc):
    with contextlib.closing(Relay(plc.port)) as carrier:
        yield carrier


def scenario(url, stop=600, **keys):
    return {"master": {"stop": stop, "step": 0.02}, "blocks": {"plc": {"opcua": url, "timeout": 30} | keys}}


def point(name, **keys):
    return {"node": f"ns=2;s={name}"} | keys


def test_types_request_limits_and_bad_quality(plc, nodes):
    ua = plc.ua

    def script():
        yield lambda: nodes["Lift"].read_value() == 425
        for name, status in (("T6", "UncertainLastUsableValue"), ("T4", "UncertainEngineeringUnitsExceeded")):
            code = ua.StatusCode(getattr(ua.StatusCodes, status))
            nodes[name].write_value(ua.DataValue(ua.Variant(99.0, ua.VariantType.Float), code))
        yield never

    read = {f"t{index}": f"nsu=urn:plc;s=T{index}" for index in reversed(range(7))}
    write = {"lift": point("Lift", scale=0.1, **LIMITS)}
    result = follow(scenario(plc.url, read=read, write=write, inputs={"lift": 42.5}, timeout=2), script())
    assert "'t6' has had no good value" in result.summary["failure"]["cause"]
    assert "UncertainLastUsableValue" in result.summary["failure"]["cause"]
    rows = result.signals
    assert set(rows["plc.t6"]) == {6.5} and set(rows["plc.t4"]) == {4.5, 99}
    assert rows["plc.quality.t6"].iloc[-1] >= 1 and rows["plc.quality.t4"].iloc[-1] >= 1
    assert rows["plc.quality.t5"].iloc[-1] == 0
    assert max(plc.sizes) == plc.MOST_NODES
    assert nodes["Lift"].read_value() == 10


def assert_refused(url, keys, message):
    with pytest.raises(Mistake, match=message), client_of(scenario(url, **keys)):
        pass


@pytest.mark.parametrize(
    ("role", "given", "message"),
    [
        ("read", "ns=2;s=Levle", "ns=2;s=Levle of 'x' is no variable of the server: BadNodeIdUnknown"),
        ("read", "Level", "'Level' is not a node id"),
        ("read", "ns=2;s=Name", "of the type String"),
        ("read", "ns=2;s=Row", "is an array; give 'index'"),
        ("read", point("Row", index=3), "has no element 3"),
        ("read", point("Lift", index=0), "has no element 0"),
        ("read", "ns=2;s=Drive", "is a structure; give 'field'"),
        ("read", point("Drive", field="Sped"), "has no field 'Sped', but Speed, On"),
        ("write", point("T0", **LIMITS), "ns=2;s=T0 of 'x' may not be written"),
        ("write", point("Lift", scale=0.001, **LIMITS), "do not fit the type Int16"),
        ("write", point("Row", **LIMITS), "is an array; give 'index'"),
        ("write", point("Lift", index=0, **LIMITS), "has no element 0"),
        ("write", point("Drive", field="Speed", **LIMITS), "only whole.* also write On"),
    ],
)
def test_a_wrong_node_or_type_is_named(plc, nodes, role, given, message):
    assert_refused(plc.url, {role: {"x": given}}, message)


def test_two_signals_cannot_write_one_node(plc, nodes):
    write = {"x": point("Lift", **LIMITS), "y": {"node": "nsu=urn:plc;s=Lift", **LIMITS}}
    assert_refused(plc.url, {"write": write}, "is written by 'x' too")


def test_elements_and_fields_are_read(plc, nodes):
    read = {
        "element": point("Row", index=2),
        "cell": point("Grid", index=[1, 0]),
        "field": point("Drive", field="On"),
        "nested": point("Skid", field="Pump.Speed"),
        "both": point("Skid", field="Levels[1]"),
        "child": point("Skid", field="Set Point"),
    }
    # In a process of its own, the client knows the structures only from the server.
    rows = run(load(scenario(plc.url, 0.02, read=read))).signals
    assert rows[[f"plc.{name}" for name in read]].iloc[0].tolist() == [3, 3, 1, 7.5, 0.75, 3]


def test_elements_and_fields_are_written_with_nothing_that_was_read(plc, nodes):
    row, drive = plc.add("Outputs", [5, 6, 7], "Int16"), nodes["Drive"]
    motor = plc.add("Motor", drive.read_value(), datatype=drive.read_data_type())
    write = {
        "element": point("Outputs", index=1, **LIMITS),
        "child": point("Skid", field="Set Point", **LIMITS),
        "speed": point("Motor", field="Speed", **LIMITS),
        "on": point("Motor", field="On", safe=False),
    }
    plc.written.clear()
    with client_of(scenario(plc.url, write=write)) as client:
        client.write([60, 3, 2.5, 0])
    assert plc.written == [
        ("Outputs", "1", [60]),
        ("Skid.Set Point", None, 3),
        ("Motor", None, plc.ua.DriveType(2.5, False)),
    ]
    assert row.read_value() == [5, 60, 7] and motor.read_value().Speed == 2.5


def test_a_structure_of_the_standard_is_written_whole(plc):
    span = plc.add("Span", plc.ua.Range(1, 9))
    write = {name: point("Span", field=name, **LIMITS) for name in ("High", "Low")}
    with client_of(scenario(plc.url, write=write)) as client:
        client.write([7.5, 2.5])
    assert span.read_value() == plc.ua.Range(2.5, 7.5)


def test_a_server_that_ignores_index_ranges_gets_only_whole_arrays(plc, monkeypatch):
    """It would put the one element in the place of the whole array."""
    monkeypatch.setattr(plc, "has_ranges", False)
    row = plc.add("Pair", [5.0, 6.0])
    write = {"second": point("Pair", index=1, **LIMITS)}
    assert_refused(plc.url, {"write": write}, "ignores index ranges")
    with client_of(scenario(plc.url, write=write | {"first": point("Pair", index=0, **LIMITS)})) as client:
        client.write([20, 10])
    assert row.read_value() == [10, 20]


def test_a_subtype_resolves_to_its_base_and_an_output_is_not_read(plc):
    ua = plc.ua
    word = plc.server.get_node(ua.ObjectIds.UInt16).add_data_type(2, "WORD").nodeid
    for name in ("Status", "Control"):
        plc.set_status(plc.add(name, 0, "UInt16", datatype=word), "BadWaitingForInitialData")
    plc.reads.clear()
    keys = {"read": {"status": point("Status")}, "write": {"control": point("Control", **LIMITS)}}
    with client_of(scenario(plc.url, **keys)) as client:
        assert client.read() == ["BadWaitingForInitialData"]
        client.write([7])
    assert "Control" not in plc.reads
    assert plc.server.get_node("ns=2;s=Control").read_data_value().Value == ua.Variant(
        7, ua.VariantType.UInt16
    )


def test_an_output_of_no_declared_type_is_written_though_its_value_has_gone_bad(plc):
    valve = plc.add("Untyped", 0, "Int16", datatype=plc.ua.NodeId(plc.ua.ObjectIds.Number))
    with client_of(scenario(plc.url, write={"valve": point("Untyped", **LIMITS)})) as client:
        plc.set_status(valve, "BadNoCommunication")
        client.close()
        client.connect()
        client.write([1])
    assert plc.history("Untyped") == [1]


def test_a_structure_that_is_gone_keeps_back_no_other_output(plc, nodes):
    drive, valve = nodes["Drive"], plc.add("Beside", 0.0)
    fan = plc.add("Fan", drive.read_value(), datatype=drive.read_data_type())
    write = {name: point("Fan", field=name, min=0, max=1, safe=0) for name in ("Speed", "On")}
    with client_of(scenario(plc.url, write=write | {"valve": point("Beside", **LIMITS)})) as client:
        fan.delete()
        client.close()
        client.connect()
        with pytest.raises(Refused, match="'Speed' is refused"):
            client.write([0, 0, 1])
    assert valve.read_value() == 1


@pytest.mark.parametrize("lost", ["Gauge", "Vent"])
def test_a_node_that_is_gone_after_a_dropped_link_keeps_back_no_safe_value(plc, relay, lost):
    own = {name: plc.add(f"{name} of {lost}", 0.0) for name in ("Gauge", "Vent", "Valve")}
    write = {name.lower(): point(f"{name} of {lost}", **LIMITS) for name in ("Vent", "Valve")}
    keys = {"read": {"gauge": point(f"Gauge of {lost}")}, "write": write, "inputs": {"valve": 80}}

    def script():
        yield lambda: own["Valve"].read_value() == 80
        own[lost].delete()
        relay.cut()
        yield never

    result = follow(plc.scenario(port=relay.port, timeout=1, **keys), script())
    assert own["Valve"].read_value() == 1
    assert result.summary["realtime"]["links"]["plc"]["safe_values_sent"] == (lost == "Gauge")


@pytest.fixture
def sessions(plc, monkeypatch):
    """Sessions outlive their connections, as the standard asks. `most` are allowed, and `made` lists them."""
    from asyncua.server.uaprocessor import UaProcessor

    create = plc.inner.create_session

    def limited(*arguments, **keys):
        if sum(session.state.name != "Closed" for session in limited.made) >= limited.most:
            raise plc.ua.uaerrors.BadTooManySessions
        limited.made.append(create(*arguments, **keys))
        return limited.made[-1]

    limited.made, limited.most = [], 2
    monkeypatch.setattr(plc.inner, "create_session", limited)
    monkeypatch.setattr(UaProcessor, "_should_close_session_on_transport_loss", lambda _: False)
    return limited


def test_dropped_links_reactivate_the_one_session(plc, relay, sessions):
    valve = plc.add("Reactivated", 0.0)

    def script():
        for _ in range(3):
            yield lambda: valve.read_value() == 80
            relay.cut()
            valve.write_value(50.0)

    keys = {"write": {"valve": point("Reactivated", **LIMITS)}, "inputs": {"valve": 80}}
    follow(plc.scenario(port=relay.port, timeout=2, **keys), script())
    assert valve.read_value() == 1
    assert [session.state.name for session in sessions.made] == ["Closed"]


def test_the_safe_values_wait_for_a_lost_session_to_lapse(plc, sessions, device_processes, monkeypatch):
    valve, sessions.most = plc.add("Lapsing", 0.0), 1

    def script():
        yield lambda: valve.read_value() == 80
        os.kill(device_processes[0].pid, signal.SIGKILL)
        yield never

    # Longer than a new process takes to start and to try for three timeouts.
    monkeypatch.setattr(plc.inner, "max_session_timeout_ms", 6000)
    keys = {"write": {"valve": point("Lapsing", **LIMITS)}, "inputs": {"valve": 80}}
    result = follow(plc.scenario(timeout=0.7, **keys), script())
    assert valve.read_value() == 1 and result.summary["realtime"]["links"]["plc"]["safe_values_sent"]


def make_certificate(folder, name, password=None):
    key, now = rsa.generate_private_key(65537, 2048), datetime.datetime.now(datetime.UTC)
    owner = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = [x509.UniformResourceIdentifier(f"urn:{name}"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(owner, owner, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(x509.SubjectAlternativeName(names), False).sign(key, hashes.SHA256())
    lock = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
    pem = serialization.Encoding.PEM
    (folder / f"{name}.pem").write_bytes(signed.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, lock))
    return str(folder / f"{name}.pem"), str(folder / f"{name}.key")


def test_user_and_certificates_with_no_secret_in_the_results(tmp_path, monkeypatch):
    secrets = {"COLDFLOW_PASSWORD": "s3cret-päss", "KEY": "s3cret-key", "WRONG": "s3cret-guess"}
    for name, secret in secrets.items():
        monkeypatch.setenv(name, secret)
    server, stranger = make_certificate(tmp_path, "rig"), make_certificate(tmp_path, "stranger")
    client = make_certificate(tmp_path, "client", b"s3cret-key")
    options = ("--user", "ann", "--certificate", server[0], "--private-key", server[1], "--trust", client[0])
    with Rig("two-tank-rig", tmp_path / "rig", ["opcua", "page"], *options) as rig:
        login = {"user": "ann", "password_env": "COLDFLOW_PASSWORD", "read": {"level": "ns=2;s=rig.level_1"}}
        secure = login | {"certificate": client[0], "private_key": client[1], "key_password_env": "KEY"}
        secure["server_certificate"] = server[0]
        result = run(load(scenario(rig.opcua, 0.1, **secure)), tmp_path / "out")
        assert result.signals["plc.level"].between(0.8, 1).all()
        unknown = {"certificate": stranger[0], "private_key": stranger[1], "server_certificate": server[0]}
        with pytest.raises(InputError, match=r"plc\.user: .* 'ann' with the password in WRONG") as refusal:
            run(load(scenario(rig.opcua, 0.1, **secure | {"password_env": "WRONG"})))
        assert "s3cret" not in str(refusal.value)
        assert_refused(rig.opcua, secure | {"server_certificate": stranger[0]}, "shows another certificate")
        assert_refused(rig.opcua, login | unknown, "BadUserAccessDenied")
        assert_refused(rig.opcua, login, "takes only secure connections")
        context = ssl.create_default_context(cafile=server[0])
        for password, status in (("s3cret-guess", 401), ("s3cret-päss", 200)):
            token = base64.b64encode(f"ann:{password}".encode()).decode()
            assert rig.ask("/state", context=context, Authorization=f"Basic {token}")[0] == status
        assert rig.ask("/set", '{"rig.agitator_1": 0}', context)[0] == 401
        rig.stop()
    stored = [path for name in ("out", "rig") for path in (tmp_path / name).rglob("*") if path.is_file()]
    assert len(stored) > 8 and not any(b"s3cret" in path.read_bytes() for path in stored)
