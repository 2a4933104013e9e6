import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from erdo_ros import load_config
from erdo_ros.errors import LogError
from erdo_ros.logs import LogOptions, read_recording
from erdo_ros.models import build_model

EPOCH = 1_700_000_000 * 10**9
STEP = 2_000_000
COUNT = 60
K = np.arange(COUNT)
TIMES = (EPOCH + K * STEP) / 1e9
STATES = np.column_stack([K, -K, K + 0.25, K + 0.5])
INPUTS = np.column_stack([K + 100.0, K + 200.0])
COMMANDS = "/effort_controller/commands"


def states(bags, effort=True, stamp=lambda k: EPOCH + k * STEP, count=COUNT, topic="/joint_states"):
    def message(k):
        efforts = [k + 100, k + 200] if effort is True else effort
        return bags.joint_state(stamp(k), "ab", [k, -k], [k + 0.25, k + 0.5], efforts)

    return [(topic, EPOCH + k * STEP + 300_000, message(k)) for k in range(count)]


def commands(bags, topic=COMMANDS, every=1):
    return [
        (topic, EPOCH + k * STEP + 800_000, bags.array([k + 100, k + 200]))
        for k in range(0, COUNT, every)
    ]


def merged(*streams):
    return sorted((message for stream in streams for message in stream), key=lambda m: m[1])


def assert_whole(recording):
    chunk = recording.read()
    assert_array_equal(chunk.time, TIMES)
    assert_array_equal(chunk.x, STATES)
    assert_array_equal(chunk.input, INPUTS)
    assert_array_equal(chunk.input_time, TIMES)
    assert_array_equal(chunk.input_row, K)


@pytest.mark.parametrize(
    "form",
    [
        "ros1",
        "ros1 bz2",
        "ros1 lz4",
        "sqlite3",
        "sqlite3 file",
        "sqlite3 message",
        "mcap",
        "mcap storage",
        "mcap file",
    ],
)
def test_every_format_gives_the_same_recording(bags, axes, form):
    bags.use(ros1=form.startswith("ros1"))
    path = bags.write(merged(states(bags, effort=()), commands(bags)), form)
    recording = read_recording(path, axes("a", "b"))
    assert_whole(recording)
    assert recording.problems == ()


def test_big_endian_messages_are_read(bags):
    assert_whole(read_recording(bags.write(states(bags), little_endian=False)))


@pytest.mark.parametrize("form", ["sqlite3", "mcap", "sqlite3 message", "sqlite3 file"])
def test_a_bag_without_metadata_is_read_as_a_folder_or_a_file(bags, form):
    path = bags.write(states(bags), form)
    (path / "metadata.yaml").unlink()
    assert_whole(read_recording(path))
    assert_whole(read_recording(next(path.iterdir())))


def test_a_bag_without_type_definitions_is_read(bags):
    path = bags.write(states(bags))
    with closing(sqlite3.connect(path / "run.db3")) as database:
        database.executescript("DROP TABLE message_definitions; DROP TABLE schema")
    assert_whole(read_recording(path))


def test_split_bags_are_read_in_numeric_order_and_a_lone_part_says_so(bags, tmp_path):
    folder, messages = tmp_path / "split", states(bags)
    folder.mkdir()
    for part in range(12):
        path = bags.write(messages[5 * part : 5 * part + 5], name=f"split_{part}")
        shutil.move(path / f"split_{part}.db3", folder)
    assert_whole(read_recording(folder))
    assert "one of 12 parts" in read_recording(folder / "split_0.db3").problems[0]


def test_messages_that_the_metadata_counts_but_the_storage_lacks_are_reported(bags):
    path = bags.write(states(bags))
    with closing(sqlite3.connect(path / "run.db3")) as database:
        database.executescript("DELETE FROM messages WHERE id > 50")
    assert "counts 60 messages, but 50" in read_recording(path).problems[0]


@pytest.mark.parametrize("form", ["ros1", "mcap", "sqlite3"])
def test_a_cut_off_bag_gives_what_it_holds_and_says_so(bags, form):
    bags.use(ros1=form == "ros1")
    count = 400 if form == "ros1" else 4000
    path = bags.write(states(bags, count=count), form)
    file = path if path.is_file() else next(path.glob("run.*"))
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    recording = read_recording(file)
    assert 0.5 * count < len(recording) < count
    assert_array_equal(recording.read().position[:, 0], np.arange(len(recording)))
    assert "damaged" in recording.problems[0]


def test_messages_still_in_a_killed_recorders_journal_are_read(bags, tmp_path):
    path = bags.write(states(bags))
    with closing(sqlite3.connect(path / "run.db3")) as database:
        database.executescript("CREATE TABLE late AS SELECT * FROM messages; DELETE FROM messages")
        database.executescript("PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM late")
        killed = shutil.copytree(path, tmp_path / "killed")
    before = {file.name: file.read_bytes() for file in killed.iterdir()}
    assert_whole(read_recording(killed))
    assert {file.name: file.read_bytes() for file in killed.iterdir()} == before


def test_a_message_that_cannot_be_decoded_is_counted(bags):
    junk = [
        ("/joint_states", EPOCH + 10 * STEP, data) for data in (b"\0\1\0\0" + b"\xff" * 40, b"x")
    ]
    recording = read_recording(bags.write(merged(states(bags), junk)))
    assert_whole(recording)
    assert "Skipped 2 messages of 62" in recording.problems[0]


@pytest.mark.parametrize("position", [[], [np.nan, np.nan]])
def test_a_message_with_no_position_is_counted(bags, position):
    blank = [("/joint_states", EPOCH + 10 * STEP, bags.joint_state(EPOCH, "ab", position))]
    recording = read_recording(bags.write(merged(states(bags), blank)))
    assert_whole(recording)
    assert recording.problems == ("Skipped 1 message with no position.",)


def test_joints_are_matched_by_name_in_any_order_among_others(bags, axes):
    def message(k):
        values = {"a": (k, k + 0.25, k + 100), "b": (-k, k + 0.5, k + 200), "gripper": (9, 9, 9)}
        names = [["b", "gripper", "a"], ["a", "b", "gripper"], ["b", "a"]][k % 3]
        return bags.joint_state(EPOCH + k * STEP, names, *zip(*map(values.get, names), strict=True))

    other = [
        ("/joint_states", EPOCH + k * STEP + 1, bags.joint_state(1, ["wheel"], [0])) for k in (3, 9)
    ]
    path = bags.write(
        merged([("/joint_states", EPOCH + k * STEP, message(k)) for k in range(COUNT)], other)
    )
    assert_whole(read_recording(path, axes("a", "b")))


def test_joints_from_separate_publishers_are_joined(bags, axes):
    messages = [
        (
            "/joint_states",
            EPOCH + k * STEP + late,
            bags.joint_state(EPOCH + k * STEP, name, *values),
        )
        for k in range(COUNT)
        for late, name, values in (
            (0, "a", ([k], [k + 0.25], [k + 100])),
            (900, "b", ([-k], [k + 0.5], [k + 200])),
        )
    ]
    assert_whole(read_recording(bags.write(messages), axes("a", "b")))


def test_a_missing_joint_is_named_beside_those_that_are_there(bags, axes):
    path = bags.write(states(bags))
    with pytest.raises(LogError, match=r"no joint elbow .* which has a, b.*--joints"):
        read_recording(path, axes("a", "elbow"))
    assert_whole(read_recording(path, axes("hip", "knee"), LogOptions(joints=("a", "b"))))


@pytest.mark.parametrize("velocity", [(), (np.nan,)])
def test_an_empty_velocity_names_the_remedy(bags, axes, velocity):
    path = bags.write(
        [("/js", k + 1, bags.joint_state(k + 1, "a", [k], velocity, [1])) for k in range(9)]
    )
    with pytest.raises(LogError, match=r"no velocity for a .*state.velocity: derived"):
        read_recording(path, axes("a"))
    recording = read_recording(path, axes("a", state__velocity="derived"))
    assert recording.velocity is None
    assert recording.read().x.shape == (9, 1)


def test_receive_times_stand_in_for_zero_stamps(bags):
    recording = read_recording(bags.write(states(bags, stamp=lambda k: 0)))
    assert_allclose(recording.time - TIMES, 3e-4, atol=1e-6)
    assert "receive times" in recording.problems[0]
    one = read_recording(
        bags.write(states(bags, stamp=lambda k: (EPOCH + k * STEP) * (k != 7)), name="one")
    )
    assert_allclose(one.time - TIMES, 0, atol=1e-6)


def test_a_simulation_may_start_at_a_stamp_of_zero(bags):
    path = bags.write(merged(states(bags, (0, 0), stamp=lambda k: k * STEP), commands(bags)))
    chunk = read_recording(path).read()
    assert_array_equal(chunk.time, K * STEP / 1e9)
    assert_array_equal(chunk.input_time, chunk.time)
    assert_array_equal(chunk.input, INPUTS)


def test_a_slower_unstamped_command_is_placed_by_its_receive_time(bags):
    path = bags.write(merged(states(bags, (), stamp=lambda k: k * STEP), commands(bags, every=7)))
    recording = read_recording(path)
    chunk = recording.read()
    assert_allclose(chunk.input_time, K[::7] * STEP / 1e9 + 5e-4, atol=1e-6)
    replayed = [inputs for part in recording.chunks(8) for _, _, inputs in part.samples()]
    assert [u[0] for inputs in replayed for _, u in inputs] == INPUTS[::7, 0].tolist()
    assert [row for row, inputs in enumerate(replayed) if inputs] == K[::7].tolist()


def test_our_applied_command_is_preferred_and_follows_its_sample_through_a_restart(bags, axes):
    def stamp(k):
        return (k % 30) * 10**8

    def ours(topic, names, lateness, position=(), effort=lambda k: ()):
        return [
            (
                topic,
                EPOCH + k * STEP + lateness,
                bags.joint_state(stamp(k), names, position, (), effort(k)),
            )
            for k in range(COUNT)
        ]

    messages = merged(
        states(bags, (5, 5), stamp),
        commands(bags),
        ours("/left/controller/applied", "ab", STEP + 900_000, effort=lambda k: (k, 2 * k)),
        ours("/left/observer/disturbance", "ab", 1000, effort=lambda k: (-k, 0)),
        ours("/left/controller/state", ["a/error", "a/gain", "b/error", "b/gain"], 0, (1, 2, 3, 4)),
    )
    recording = read_recording(bags.write(messages), axes("a", "b"))
    chunk = recording.read()
    assert_array_equal(chunk.input, np.column_stack([K, 2 * K]))
    assert_array_equal(chunk.input_time, chunk.time)
    assert_array_equal(np.delete(chunk.input_row, 29), np.delete(K, 29))
    assert_array_equal(recording.run["estimate"].read()[1][:, 0], -K)
    assert recording.run["error"].names == ("a", "b")
    assert recording.run["error"].read()[1][0].tolist() == [1, 3]


def test_the_configured_command_topic_beats_a_measured_effort_unless_told_otherwise(bags, axes):
    path = bags.write(merged(states(bags, (5, 5)), commands(bags)))
    assert_whole(read_recording(path, axes("a", "b")))
    assert read_recording(path, axes("a", "b", command__source="effort")).read().input.max() == 5
    assert f"--command-topic {COMMANDS}" in read_recording(path).problems[0]


def test_a_position_command_is_not_taken_for_the_input(bags):
    topic = "/forward_position_controller/commands"
    path = bags.write(merged(states(bags, (0, 0)), commands(bags, topic)))
    with pytest.raises(LogError, match=rf"no input: the effort .* is all zero.*{topic} \(.*, 60\)"):
        read_recording(path)
    assert len(read_recording(path, need_input=False).input) == 0


def test_several_candidates_name_the_flag_that_chooses(bags):
    path = bags.write(
        merged(
            states(bags, (), topic="/l"),
            states(bags, (), topic="/r"),
            commands(bags, "/l/cmd"),
            commands(bags, "/r/cmd"),
        )
    )
    with pytest.raises(LogError, match=r"/l .*/r .*--state-topic"):
        read_recording(path)
    with pytest.raises(LogError, match=r"/l/cmd .*/r/cmd .*--command-topic"):
        read_recording(path, None, LogOptions(state_topic="/r"))
    assert_whole(read_recording(path, None, LogOptions(state_topic="/r", command_topic="/r/cmd")))


def test_a_mobile_base_is_read_as_two_axes(bags):
    messages = [
        message
        for k in range(COUNT)
        for message in (
            ("/odom", EPOCH + k * STEP, bags.odometry(k * STEP, 0.5, k)),
            ("/cmd_vel", EPOCH + k * STEP + 9000, bags.twist(0.6, -k)),
        )
    ]
    recording = read_recording(bags.write(messages))
    chunk, time = recording.read(), K * STEP / 1e9
    assert recording.names == ("linear_x", "angular_z")
    assert_allclose(chunk.position, np.column_stack([0.5 * time, K * time / 2]))
    assert_array_equal(chunk.input, np.column_stack([np.full(COUNT, 0.6), -K]))


@pytest.mark.parametrize("scenario", ["two_mass", "oscillator"])
def test_other_models_are_read_by_their_fields(bags, scenario):
    config = load_config(scenario)
    model = build_model(config)
    names = list(dict.fromkeys(name for name, _ in model.measured_fields))[::-1]
    place = {field: float(index) for index, field in enumerate(model.measured_fields)}
    values = [
        [place.get((name, kind), np.nan) for name in names] for kind in ("position", "velocity")
    ]
    u = np.arange(len(model.joints)) + 1.0
    messages = [
        message
        for k in range(1, 9)
        for message in (
            ("/erdo/joint_states", k * STEP, bags.joint_state(k * STEP, names, *values)),
            ("/erdo/command", k * STEP + 1000, bags.array(u)),
        )
    ]
    chunk = read_recording(bags.write(messages), config).read()
    assert chunk.x[3].tolist() == list(place.values())
    assert_array_equal(chunk.input[3], u)


def test_a_window_keeps_the_command_that_was_in_force_at_its_start(bags):
    path = bags.write(merged(states(bags, ()), commands(bags, every=7)))
    chunk = read_recording(path, None, LogOptions(start=0.02, end=0.04)).read()
    assert chunk.position[:, 0].tolist() == list(range(10, 21))
    assert chunk.input[:, 0].tolist() == [107, 114]
    assert chunk.input_row.tolist() == [0, 4]


def swaying(bags, topic, order, efforts):
    """Three joints, and a command array that holds their positions or efforts in this order."""
    messages = []
    for k in range(COUNT):
        values = np.sin(k / np.array([3, 7, 11]) + [0, 1, 2])
        state = bags.joint_state(EPOCH + k * STEP, "abc", values, values, 9 * values * efforts)
        messages.append(("/joint_states", EPOCH + k * STEP, state))
        messages.append((topic, EPOCH + k * STEP + 100_000, bags.array(values[order])))
    return bags.write(messages)


@pytest.mark.parametrize("set_points", [False, True])
def test_the_joints_take_the_order_that_a_command_arrays_values_show(bags, set_points):
    topic = "/position_controller/commands" if set_points else COMMANDS
    recording = read_recording(
        swaying(bags, topic, [2, 0, 1], not set_points), set_points=set_points
    )
    chunk = recording.read()
    assert recording.names == recording.input_names == ("c", "a", "b")
    assert_allclose(chunk.input, chunk.position * (1 if set_points else 9))
    assert "in the order c, a, b" in recording.problems[0]


def test_an_order_that_the_values_contradict_is_warned_of(bags, axes):
    config = axes("a", "b", "c", command__topic=COMMANDS)
    recording = read_recording(swaying(bags, COMMANDS, [1, 0, 2], True), config)
    chunk = recording.read()
    assert_allclose(chunk.input, chunk.position)
    assert "wrong joints" in recording.problems[0]


def test_a_topic_of_set_points_is_never_the_state(bags):
    with pytest.raises(LogError, match="looks like a set point"):
        read_recording(bags.write(states(bags, topic="/joint_targets")))
