import math

import numpy as np
import pytest
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState

from erdo_ros.errors import SampleError
from erdo_ros.nodes.messages.states import StateReader

FIELDS = [(name, field) for field in ("position", "velocity") for name in "ab"]


def reader(fields=FIELDS):
    return StateReader("joint_state", fields, ("a", "b"), now=lambda: 77)


def message(names, seconds=1, **fields):
    state = JointState(name=names, **{key: list(map(float, row)) for key, row in fields.items()})
    state.header.stamp.sec = seconds
    return serialize_message(state)


def test_another_joints_nan_does_no_harm():
    data = message(["b", "gripper", "a"], position=[2, math.nan, 1], velocity=[4, math.nan, 3])
    assert reader().read(data).x.tolist() == [1, 2, 3, 4]


def test_joints_from_several_publishers_make_one_sample_once_all_are_fresh():
    states = reader()
    a = message(["a"], position=[1], velocity=[3], effort=[5])
    assert states.read(a) is None
    assert states.read(message(["gripper"], position=[9])) is None
    sample = states.read(message(["b"], position=[2], velocity=[4], effort=[6]))
    assert (sample.x.tolist(), states.effort().tolist()) == ([1, 2, 3, 4], [5, 6])
    assert [states.read(a), states.read(a)] == [None, None]


def test_a_missing_joint_is_named_beside_those_that_are_there():
    states = reader()
    states.read(message(["a", "wrist"], position=[0, 0], velocity=[0, 0]))
    assert "lacks b; it has a, wrist" in states.complaint()


@pytest.mark.parametrize("position", [[], [0], [0, math.inf], [0, 1e300]])
def test_an_unusable_position_is_refused(position):
    with pytest.raises(SampleError, match="position field"):
        reader().read(message(["a", "b"], position=position, velocity=[0, 0]))


def test_positions_alone_serve_where_velocity_is_derived():
    data = message(["a", "b"], position=[1, 2], velocity=[math.nan])
    assert np.array_equal(reader(FIELDS[:2]).read(data).x, [1, 2])


def test_one_zero_stamp_is_a_time_but_stamps_that_stay_zero_are_replaced():
    states = reader(FIELDS[:2])
    stamps = [states.read(message(["a", "b"], s, position=[0, 0])).stamp for s in (0, 1, 0, 0, 0)]
    assert stamps == [0, 10**9, 0, 77, 77]
