import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from erdo_ros import load_config
from erdo_ros.errors import ErdoError, LogError
from erdo_ros.logs import LogOptions, read_recording, read_signal
from erdo_ros.models import build_model

K = np.arange(30)
VALUES = np.column_stack(
    [K / 500, np.round(np.sin(K), 4), np.round(1500 * np.cos(K), 2), K % 7 - 2.5]
)
HEADER = "time,position,velocity,torque"
ROWS = [f"{t:.3f},{q:.4f},{v:.2f},{u:.3f}" for t, q, v, u in VALUES]


def table(header=HEADER, rows=ROWS):
    return "\n".join([header, *rows]) + "\n"


def timed(header, write):
    rows = [f"{write(k)},{row.partition(',')[2]}" for k, row in enumerate(ROWS)]
    return table(HEADER.replace("time", header), rows)


def numbered(header, count=12):
    """A table whose columns, after time, hold their own number."""
    numbers = ",".join(map(str, range(1, header.count(",") + 1)))
    return table(header, [f"{k / 100},{numbers}" for k in range(count)])


@pytest.fixture
def read(tmp_path):
    def read(content, config=None, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, config, LogOptions(**options))

    return read


def assert_clean(recording, rows=slice(None), tolerance=1e-12):
    chunk = recording.read()
    found = np.column_stack([chunk.time - chunk.time[0], chunk.x, chunk.input])
    assert_allclose(found, VALUES[rows], rtol=0, atol=tolerance)


CLEAN = table()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "    "),
    "spaces with units": table(
        "time (s) position (rad) velocity torque [N m]", [r.replace(",", " ") for r in ROWS]
    ),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "grouped thousands": EUROPEAN.replace("1500,00", "1.500,00"),
    "separator line": "sep=;\n" + EUROPEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "legacy": CLEAN.replace("torque", "torque [N·m]").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "windows, no last newline": CLEAN.replace("\n", "\r\n").rstrip(),
    "titles": "Rig 4, run 12\nRate,500\nGains,1,2,3\n\n" + CLEAN,
    "padded titles": "Rig 4,,,\n,,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "comments": "# " + CLEAN + "# done,1,2,3\n",
    "units row": table(HEADER + "\ns,rad,rad/s,Nm"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "separator after values only": table(rows=[row + "," for row in ROWS]),
    "index column": table("," + HEADER, [f"{k},{row}" for k, row in enumerate(ROWS)]),
    "text column": table(HEADER + ",mode", [f'{row},"a, b"' for row in ROWS]),
    "line breaks in text": table("mode," + HEADER, [f'"a\n1,2\nb",{row}' for row in ROWS]),
    "line breaks in headers": table('"time\n[s]",position,velocity,"torque\n[Nm]"'),
    "seconds and nanoseconds": timed("secs,nsecs", lambda k: f"7,{2_000_000 * k}"),
    "a header's stamp": timed(
        "header.stamp.sec,header.stamp.nanosec",
        lambda k: "{},{}000000".format(*divmod(990 + 2 * k, 1000)),
    ),
    "pandas durations": timed("time", lambda k: f"0 days 00:00:00.{2 * k:03}000"),
    "typeset minus": CLEAN.replace("-", "−"),
    "zeros after a power cut": CLEAN + "\0" * 300,
    "milliseconds": timed("Time [ms]", lambda k: 2 * k),
    "suffixed nanoseconds": timed("t_ns", lambda k: 2_000_000 * k),
    "date-times": timed("stamp", lambda k: f"2024-03-05T12:00:00.{2 * k:03}+01:00"),
    "day-first over midnight": timed(
        "Date",
        lambda k: (
            f"01/02/2024 23:59:59.{980 + 2 * k}"
            if k < 10
            else f"02/02/2024 00:00:00.{2 * k - 20:03}"
        ),
    ),
    "clock times": timed("time", lambda k: f"1:15:07.{2 * k:03} PM"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_clean_result(read, axes, form):
    recording = read(FORMS[form], axes("motor"))
    assert_clean(recording)
    assert recording.problems == ()


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_unix_time_shows_its_own_unit(read, per_second):
    text = timed("timestamp", lambda k: (1_700_000_000_000 + 2 * k) * per_second / 1000)
    assert_clean(read(text), tolerance=1e-6)


@pytest.mark.parametrize(
    "header",
    [
        "TIME,POSITION,VELOCITY,FORCE",
        "t,q,dq,tau",
        "t,x,x_dot,u",
        "Time(s),Angle(rad),Speed(rad/s),Current(A)",
        "time_s,pos_m,vel_m_s,force_N",
        "time,currentPosition,currentVelocity,motorCurrent",
        "Zeit,Winkel,Drehzahl,Drehmoment",
        "time,elbow/position,elbow/velocity,elbow/effort",
        "time,theta,omega,torque_cmd",
        "time,joint_position,joint_velocity,joint_effort",
    ],
)
def test_usual_headers_match_a_lone_joint_of_any_name(read, axes, header):
    assert_clean(read(table(header), axes("motor")))
    assert_clean(read(table(header)))


def test_references_and_errors_are_not_taken_for_measurements(read):
    header = "t,pos_ref,pos,pos (desired),Reference Velocity,vel_cmd,velocity,torque_est,torque"
    chunk = read(numbered(header)).read()
    assert [*chunk.x[0], *chunk.input[0]] == [2, 6, 8]


@pytest.mark.parametrize(
    ("header", "sizes"),
    [
        ("t,pos [deg],vel [rpm],torque [mNm]", (math.pi / 180, math.tau / 60, 1e-3)),
        ("t,pos_mm,vel_mm_s,current_mA", (1e-3, 1e-3, 1e-3)),
        ("t,Angle (°),Speed in deg/s,Force/kN", (math.pi / 180, math.pi / 180, 1e3)),
        ("t,position_turns,velocity (rev/s),torque N.m", (math.tau, math.tau, 1)),
    ],
)
def test_units_in_headers_are_converted(read, header, sizes):
    chunk = read(table(header)).read()
    assert_allclose(np.column_stack([chunk.x, chunk.input]), VALUES[:, 1:] * sizes)


def test_an_unknown_unit_is_reported_and_a_flag_converts_it(read):
    text = table("t,position [counts],velocity,torque")
    assert "--position-unit" in read(text).problems[0]
    assert_allclose(read(text, position_unit="0.5").read().position[:, 0], VALUES[:, 1] / 2)


@pytest.mark.parametrize(
    "header",
    [
        "time,b_pos,a_pos,b_vel,a_vel,torque_b,torque_a",
        "time,b.position,a.position,b.velocity,a.velocity,b.effort,a.effort",
        "time,q2,q1,dq2,dq1,tau2,tau1",
        "time,q1,q0,dq1,dq0,tau1,tau0",
    ],
)
def test_several_joints_are_matched_by_name_or_number(read, axes, header):
    chunk = read(numbered(header), axes("a", "b")).read()
    assert [*chunk.x[0], *chunk.input[0]] == [2, 1, 4, 3, 6, 5]


@pytest.mark.parametrize(
    "joints",
    [
        ("x", "y"),
        ("linear_x", "angular_z"),
        ("joint_1", "joint_10"),
        ("arm", "arm_2"),
        ("A", "B"),
        ("m1", "m2"),
    ],
)
@pytest.mark.parametrize(
    "pattern", ["{joint}_{kind}", "{kind}_{joint}", "/joint_states/{joint}/{kind}"]
)
def test_joint_names_that_look_like_quantities_or_units_are_kept_apart(read, axes, joints, pattern):
    kinds = ("position", "velocity", "effort")
    headers = [pattern.format(joint=joint, kind=kind) for joint in joints[::-1] for kind in kinds]
    text = numbered(",".join(["time", *headers]))
    chunk = read(text, axes(*joints)).read()
    assert [*chunk.x[0], *chunk.input[0]] == [4, 1, 5, 2, 6, 3]
    assert read(text).names == joints[::-1]


@pytest.mark.parametrize("pattern", ["j{joint}/{kind}", "{kind}{joint}"])
def test_as_many_joints_as_the_limit_are_read_and_more_are_refused(read, pattern):
    def wide(count):
        kinds = ("position", "effort")
        headers = [pattern.format(joint=n + 1, kind=kind) for kind in kinds for n in range(count)]
        return numbered(",".join(["time", *headers]), count=3)

    chunk = read(wide(256)).read()
    assert [*chunk.x[0], *chunk.input[0]] == list(range(1, 513))
    with pytest.raises(LogError, match="257 joints, over the limit of 256"):
        read(wide(257))
    with pytest.raises(LogError, match="over 10000 columns"):
        read(wide(5000))


def test_another_joints_column_never_stands_in(read, axes):
    with pytest.raises(LogError, match="no velocity column"):
        read(numbered("time,a_pos,b_pos,b_vel,a_torque,b_torque"), axes("a"))


@pytest.mark.parametrize("scenario", ["two_mass", "oscillator"])
def test_other_models_are_read_by_their_fields(read, scenario):
    config = load_config(scenario)
    model = build_model(config)
    size, inputs = len(model.measured_fields), len(model.joints)
    by_field = [f"{name}_{kind}" for name, kind in model.measured_fields] + [
        f"{name}_effort" for name in model.joints
    ]
    by_number = [f"x{n + 1}" for n in range(size)] + [f"u{n + 1}" for n in range(inputs)]
    for headers in (by_field, by_number):
        chunk = read(numbered(",".join(["time", *headers])), config).read()
        assert [*chunk.x[0], *chunk.input[0]] == list(range(1, size + inputs + 1))


def test_plotjugglers_export_has_a_row_for_each_message(read, axes):
    header = "__time,/effort_controller/commands/data[0],/joint_states/header/stamp," + ",".join(
        f"/joint_states/elbow/{kind}" for kind in ("effort", "position", "velocity")
    )
    rows = [
        row
        for t, q, v, u in VALUES
        for row in (f"{1.7e9 + t:.6f},,{5 + t:.6f},0,{q},{v}", f"{1.7e9 + t + 4e-4:.6f},{u},,,,")
    ]
    for config in (None, axes("elbow")):
        recording = read(table(header, rows), config)
        assert_clean(recording)
        assert recording.names == ("elbow",)
        assert recording.time[0] == 5
        assert_array_equal(recording.read().input_time, recording.time)


def test_rostopic_echo_gives_the_joints_names(read):
    header = "%time,field.header.stamp,field.name0,field.position0,field.velocity0,field.effort0"
    rows = [
        f"{17 * 10**17 + k * 1_900_000},{(1000 + 2 * k) * 10**6},hip,{row.partition(',')[2]}"
        for k, row in enumerate(ROWS)
    ]
    recording = read(table(header, rows))
    assert_clean(recording)
    assert recording.names == ("hip",)


@pytest.mark.parametrize("lost", [2, 4, 7, 12, 20])
def test_a_cut_off_last_line_is_skipped_and_reported(read, lost):
    recording = read(CLEAN[:-lost])
    assert_clean(recording, slice(-1))
    assert "cut off" in recording.problems[0]


@pytest.mark.parametrize(
    "row", ["0.018,#DIV/0!,1,1", "0.018,1", HEADER, "99.5,1,1,1", ",1,1,1", '0.018,"1,1,1']
)
def test_a_bad_row_is_skipped_and_its_line_is_reported(read, row):
    recording = read(table(rows=[*ROWS[:9], row, *ROWS[10:]]))
    assert_clean(recording, K != 9)
    assert "line 11" in recording.problems[0]


def test_rows_sorted_newest_first_are_turned_round(read):
    assert_clean(read(table(rows=ROWS[::-1])))


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (timed("time", lambda k: 2 * k), "rises by 2 a row: give --time-unit", {"time_unit": "ms"}),
        (timed("time", lambda k: f"12:00:{k // 10:02}"), "too coarsely.*--rate", {"rate": 500}),
        (timed("frame", lambda k: k), "no time column.*--rate.*frame, position", {"rate": 500}),
        (
            table("time,position,velocity,load"),
            "no input.*--effort.*velocity, load",
            {"effort": ("LOAD",)},
        ),
        (
            table(HEADER + ",current", [r + ",1" for r in ROWS]),
            r"torque \(column 4\), current.*--effort",
            {"effort": ("torque",)},
        ),
        (
            "\n".join(ROWS) + "\n",
            "no header.*by number, from 1 to 4",
            {"time": "1", "position": ("2",), "velocity": ("3",), "effort": ("4",)},
        ),
    ],
    ids=["time unit", "coarse time", "no time", "no input", "two inputs", "no header"],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(read, text, message, options):
    with pytest.raises(LogError, match=message):
        read(text)
    assert_clean(read(text, **options))


def test_a_spreadsheets_serial_dates_are_days(read):
    recording = read(timed("time", lambda k: f"{45356.5 + k / 500 / 86400:.11f}"))
    assert_clean(recording, tolerance=2e-6)
    assert "days" in recording.problems[0]


def test_steps_that_could_be_seconds_or_milliseconds_are_pointed_out(read):
    text = timed("time", lambda k: k / 8)
    assert "--time-unit" in read(text).problems[0]
    assert read(text, time_unit="ms").time[8] == 1e-3


def test_a_column_of_unreadable_cells_is_quoted(read):
    with pytest.raises(LogError, match=r"column 'time' holds '0.0 s'"):
        read(timed("time", lambda k: f"{k / 500} s"))


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("time,плечо_pos,плечо_vel,плечо_torque", "cp1251"),
        ("time,position [°],velocity,torque", "mac_roman"),
        ("time,position [°],velocity,torque", "shift_jis"),
    ],
)
def test_a_name_or_unit_in_a_guessed_code_page_names_the_flag(read, header, encoding):
    content = table(header).encode(encoding)
    assert "--encoding" in read(content).problems[0]
    told, clean = read(content, encoding=encoding), read(table(header))
    assert (told.names, told.problems) == (clean.names, clean.problems)
    assert_array_equal(told.read().x, clean.read().x)


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('<?xml version="1.0"?>\n<robot name="a">\n' + '<origin xyz="0 0 1 2"/>\n' * 9, "XML"),
        ("[\n" + '{"time": 1, "position": 2, "torque": 3},\n' * 9, "JSON"),
        ("/**:\n  ros__parameters:\n    limit: [1, 2, 3, 4]\n", "a parameter file"),
    ],
    ids=["XML", "JSON", "YAML"],
)
def test_another_kind_of_file_is_called_by_its_name(read, text, kind):
    with pytest.raises(LogError, match=f"is {kind}, not a recording"):
        read(text)


def test_a_comma_that_could_group_thousands_is_not_guessed(read):
    text = table("time [ms];position;torque", [f"{k};1,{234 + k};2" for k in range(9)])
    with pytest.raises(LogError, match=r"'1,234' in line 2.*--decimal"):
        read(text)
    assert read(text, decimal=",").read().position[0, 0] == 1.234
    assert read(text, decimal=".").read().position[0, 0] == 1234


def test_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(LogError, match="4 headers but 8 values"):
        read(CLEAN.replace(".", ","))


def test_a_missing_velocity_names_the_remedy(read, axes):
    with pytest.raises(LogError, match=r"state.velocity: derived.*time, position, torque"):
        read(numbered("time,position,torque"), axes("motor"))


def test_a_long_table_is_read_in_blocks_and_comes_back_whole(read):
    rows = [f"{k / 1000},{k}.25{'0' * 20},-{k}.5,{k % 9}" for k in range(45_000)]
    chunks = list(read(table(rows=rows)).chunks())
    assert len(chunks) > 1
    assert_array_equal(
        np.concatenate([c.x for c in chunks]), np.arange(45_000)[:, None] * [1, -1] + [0.25, -0.5]
    )


def test_a_signal_is_one_column_as_written_against_rising_time(tmp_path):
    (tmp_path / "signal.csv").write_text("t,heave [mm]\n0,1\n0.1,2\n0.1,9\n0.2,3\n0.3,4\n")
    time, values = read_signal(tmp_path / "signal.csv", "heave")
    assert (time.tolist(), values.tolist()) == ([0, 0.1, 0.2, 0.3], [1, 2, 3, 4])


@given(
    st.lists(
        st.tuples(st.integers(0, len(CLEAN)), st.sampled_from([*',;"\n\t #-e.:\0é', "inf", ""])),
        max_size=30,
    ),
    st.integers(0, len(CLEAN)),
)
def test_a_mangled_table_is_read_or_refused_but_never_crashes(tmp_path_factory, edits, length):
    text = list(CLEAN[:length])
    for place, replacement in edits:
        text[place : place + 1] = [replacement]
    path = tmp_path_factory.mktemp("mangled") / "log.csv"
    path.write_text("".join(text), encoding="utf-8")
    try:
        chunk = read_recording(path).read()
    except ErdoError:
        return
    assert np.isfinite(chunk.time).all()
    assert np.isfinite(chunk.input).all()


@pytest.mark.parametrize(
    "wanted",
    [
        "input_pos",
        "pos_setpoint",
        "cmd_position",
        "Position Demand",
        "q_d",
        "goal_position",
        "posRef",
    ],
)
@pytest.mark.parametrize("measured", ["pos_estimate", "position", "Present Position", "q"])
def test_a_set_point_is_never_taken_for_the_position(read, wanted, measured):
    chunk = read(numbered(f"time,{wanted},{measured},torque")).read()
    assert chunk.position[0].tolist() == [2]
    with pytest.raises(LogError, match="looks like a set point"):
        read(numbered(f"time,{wanted},torque"))


def test_a_doubtful_position_is_a_question(read):
    with pytest.raises(LogError, match="Choose with --position"):
        read(numbered("time,pos_wish,pos_estimate,torque"))


def test_an_rtde_recording_is_read_as_it_is(read):
    kinds = "target_q actual_q actual_qd actual_current actual_TCP_speed actual_TCP_force"
    headers = [f"{kind}_{joint}" for kind in kinds.split() for joint in range(6)]
    chunk = read(numbered(",".join(["timestamp", *headers]))).read()
    assert [*chunk.x[0], *chunk.input[0]] == list(range(7, 25))


def test_seconds_and_nanoseconds_are_read_from_two_columns_with_no_header(read):
    text = timed("", lambda k: "{},{}".format(*divmod(1_990_000_000 + 2_000_000 * k, 10**9)))
    flags = {"time": "1,2", "position": ("3",), "velocity": ("4",), "effort": ("5",)}
    assert_clean(read(text.partition("\n")[2], **flags))


@pytest.mark.parametrize(
    "options", [{"time_unit": "us"}, {"rate": 1e12}, {"position_unit": "1e300"}, {"rate": 1e-12}]
)
def test_an_absurd_flag_is_named_as_the_cause(read, options):
    with pytest.raises(LogError, match="--" + next(iter(options)).replace("_", "-")):
        read(CLEAN, **options)


@pytest.mark.parametrize("rows", [30, 60_000])
@pytest.mark.parametrize("filling", ["7", "1,", " "])
def test_an_endless_line_is_refused_before_it_is_read(read, rows, filling):
    with pytest.raises(LogError, match=f"line {rows + 2}"):
        read(numbered(HEADER, rows) + filling * 6_000_000)
