"""Files that are easily read as something else. Each must read right, or say what was assumed."""

import numpy as np
import pytest

from coldflow.orchestrator.logs import TableFormat, read_table
from tests.orchestrator.logs.test_channels import TIME, WANTED, P, hdf5, mat, tdms
from tests.orchestrator.logs.test_loggers import NAMES, _segment, lvm, samples, words

FEED = {1500: "27.4", 1520: "27.2", 1540: "27.0", 1560: "26.8", 1580: "26.6"}


def lines(form):
    return "".join(form.format(t=t, p=p, ms=t - 1000) + "\n" for t, p in FEED.items())


def told(table, text):
    return any(text in note for note in table.notes)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *((f"dome{ending}", "barg") for ending in (" bar(g)", "_bar(g)", " bar [g]", "_bar_gauge", "-barg")),
        ("dome (psi) (g)", "psig"),
        ("dome kPa (g)", "kPag"),
        ("dome bar(a)", "bar"),
        ("flow_lbmps", "lbm/s"),
        ("tempF", "degF"),
        ("thrust (KN)", "kN"),
        ("mass (g)", "g"),
        *((heading, "") for heading in ("h_kJ_kg", "torque_ft_lbf", "gain_per_psi")),
    ],
)
def test_the_unit_of_a_heading(read, heading, unit):
    assert list(read(f"time,{heading}\n0,1\n").units.values()) == [unit]


@pytest.mark.parametrize("heading", ["board_ms", "millis()", "mission_time_ms", "Time (millisec)"])
def test_a_board_s_clock(read, refusal, heading):
    assert read(f"{heading},p\n1500,1\n1520,1\n").time.tolist() == [1_500_000_000, 1_520_000_000]
    assert "the other clock" in refusal(f"time,{heading},p\n09:30:01,1500,1\n09:30:01,1520,1\n")


def test_microseconds_do_not_pass_for_unix_time_unremarked(read):
    def log(step):
        return read("time,p\n" + "".join(f"{2_000_000_000 + step * row},1\n" for row in range(4)))

    assert told(log(10_000), "30,000 s long") and not log(1).notes and not log(600).notes


def test_a_lost_row_is_told_of_where_a_rate_gives_the_time(read):
    assert told(read("a,b\n1,2\n,\n3,4\n5,6\n7,8\n", rate=1), "no reading just above line 4")
    assert read("Feed (bar)\n1.5\n2.5\n", rate=1).units == {"Feed": "bar"}


@pytest.mark.parametrize(
    "text",
    [
        "14:02:09.000 -> ms,feed\n14:02:09.050 -> Logging started\n" + lines("14:02:09.{ms} -> {t},{p}"),
        "14:02:09.000 -> ms,feed\n14:02:09.050 -> Sensors ok, starting\n" + lines("14:02:09.{ms} -> {t},{p}"),
        "load:0x3fff0018,len:4\nload:0x3fff001c,len:1044\n" + lines("t:{t},feed:{p}"),
        lines("t:{t},feed:{p}") + "t:1600,feed:2",
        lines("t:{t},feed:{p}").rstrip(),
        lines("2:02:09.{ms} PM -> t:{t},feed:{p}"),
        lines('{{"t": {t}, "feed": {p}}}'),
        lines("[{t}] feed={p}"),
    ],
    ids=["banner", "banner with a comma", "boot", "cut off", "no line end", "pm", "json", "uptime"],
)
def test_captures(read, text):
    assert samples(read(text)) == {"feed": [(t / 1000, float(p)) for t, p in FEED.items()]}


def test_a_banner_is_no_header(read):
    table = read("14:02:09.050 -> Logging started\n" + lines("14:02:09.{ms} -> {t},{p}"))
    assert list(table.columns) == ["column 1", "column 2"]


def test_a_banner_in_a_table_is_refused_with_the_setting_that_skips_it(tmp_path, refusal):
    text = "ms,p\n900,1\n920,1\nbooting...\nms,p\n10,1\n30,1\n"
    assert 'read.format = "serial"' in refusal(text)
    (tmp_path / "a.csv").write_text(text)
    table = read_table(tmp_path / "a.csv", TableFormat(format="serial", backward_times="continue"))
    assert (table.time // 10**6).tolist() == [900, 920, 940, 960]


@pytest.mark.parametrize("cell", [r"b'412.5,382\r\n'", "[412.5, 382]", "['412.5', '382']"])
def test_a_line_as_python_prints_it(read, cell):
    assert samples(read(f'time,line\n0,"{cell}"\n')) == {"line 1": [(0, 412.5)], "line 2": [(0, 382)]}


def test_a_packed_heading_names_its_fields(read):
    assert read('time,dome (psig);skin (K)\n0,"412.5;90"\n').units == {"dome": "psig", "skin": "K"}


@pytest.mark.parametrize("cell", ["512,382", "512,1023", "512 382"])
def test_packed_counts_do_not_pass_for_one_number_unremarked(read, cell):
    text = f'time,line\n0.5,"{cell}"\n'
    assert told(read(text), "read.packed")
    assert read(text, packed=["line"]).columns["line 1"].tolist() == [512]


def test_open_among_temperatures_is_no_state(read):
    table = read("time,T,valve\n0,90,0.5\n1,OPEN,OPEN\n2,91,0\n")
    assert "line 3: 'OPEN'" in table.unreadable["T"] and table.columns["valve"].tolist() == [0.5, 1, 0]


def test_open_among_phases_is_an_event_too(read):
    assert words(read("time,phase\n0,IDLE\n1,OPEN\n2,BURN\n")) == [(0, "IDLE"), (1, "OPEN"), (2, "BURN")]


def test_two_devices_channels_are_not_mixed(read):
    table = read("time,device,channel,value\n0,ox,P,1\n1,fuel,P,2\n2,ox,P,3\n")
    assert samples(table) == {"ox/P": [(0, 1), (2, 3)], "fuel/P": [(1, 2)]}
    assert told(read("time,sensor,p,T\n0,ox,1,1\n1,fuel,2,2\n2,ox,3,3\n"), "may mix several channels")


def test_a_restart_keeps_a_long_table_s_channels_in_step(read):
    rows = "90,a,1\n91,a,1\n91,b,1\n92,a,1\n93,a,1\n0,a,1\n1,a,2\n1,b,2\n"
    found = samples(read("time,channel,value\n" + rows, backward_times="continue"))
    assert found["a"][-1] == found["b"][-1] == (95, 2)


def test_labview_s_unit_may_not_change_and_its_default_interval_is_told_of(read, refusal):
    first, (tags, data) = _segment(0, NAMES + "\t1,0\t5,0"), _segment(4, NAMES + "\t3,0\t6,0")
    assert "'T' is in 'Deg C' at first, but in 'K'" in refusal(
        lvm("No", first, (tags.replace("Deg C", "K"), data))
    )
    assert told(read(lvm("No", first)), "interval of 1 s")
    assert told(read(tdms(("run", "p", P, {"wf_increment": 1.0}))), "interval of 1 s")


def test_a_time_channel_in_another_group_beats_labview_s_default_interval(read):
    table = read(tdms(("clock", "Time", TIME), ("data", "p", P, {"wf_increment": 1.0})))
    assert samples(table) == WANTED and told(table, "another group")


@pytest.mark.parametrize(
    "content",
    [
        hdf5({"p/time": TIME * 1000, "p/data": P}, {"p": {"time_unit": "ms", "unit": "bar"}}),
        mat({"t": TIME, "p": P, "p_unit": "bar"}),
        mat({"log": {"t": TIME * 1000, "p": P, "units": {"t": "ms", "p": "bar"}}}),
        mat(
            {
                "ch": np.array(
                    [("p", "bar", TIME, P)] + [("q", "K", TIME, P)],
                    [(k, "O") for k in ("name", "unit", "time", "data")],
                )
            }
        ),
    ],
    ids=["time_unit", "p_unit", "struct of units", "array of structs"],
)
def test_units_and_names_beside_the_arrays(read, content):
    table = read(content)
    assert (samples(table)["p"], table.units["p"]) == (WANTED["p"], "bar")


def test_a_scale_that_is_not_applied_is_told_of(read):
    assert told(read(hdf5({"time": TIME, "p": P}, {"p": {"scale_factor": 0.1}})), "not applied")


def test_a_point_that_may_group_thousands_is_told_of(read):
    table = read("time_ms;p\n980;412.5\n1.000;411.5\n1.020;410.5\n", backward_times="sort")
    assert told(table, "'1.000' of 'time_ms' was taken for a decimal mark")
    assert told(read("time_ms;p\n1.500;412,5\n1.520;411,5\n"), "were taken to group thousands")
    plain = read("time;p\n1.500;412.5\n1.520;411.5\n")
    assert plain.time[0] == 1_500_000_000 and not plain.notes
