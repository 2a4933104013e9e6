import numpy as np
import pytest

GUARDED = {"command.limit": [10.0], "command.safe": [0.5], "safety.stall_time": 0.2}
CLASSICAL = {"observer.exosystem": "constant"}
STILL = [0.0, 0.0]


def faulty(rig, fault):
    loop = rig.loop
    return {
        "frozen": lambda t: loop.step(t, STILL, [0.1 * t, 0.1], STILL)[0],
        "sign": lambda t: -loop.step(t, rig.measure(), [0.01, 0], STILL)[0],
        "fast": lambda t: loop.step(t, rig.measure(), [10 * t * t, 20 * t], [20 * t, 20])[0],
    }[fault]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("frozen", "encoder may be frozen"), ("sign", "sign of the motor"), ("fast", "keep up")],
)
def test_a_stall_trips_with_its_cause_until_reset(mass, fault, cause):
    rig = mass(GUARDED | CLASSICAL, noise=1e-3)
    commands = np.abs(rig.run(1.0, command=faulty(rig, fault)).command)
    controller = rig.loop.controller
    assert cause in controller.trip
    assert "motor" in controller.trip
    assert 0.2 <= np.count_nonzero(commands == 10) / 250 <= 0.24
    assert commands[-50:].tolist() == [0.5] * 50
    controller.reset()
    assert controller.trip is None
    assert rig.command(rig.time) != 0.5


def test_it_is_off_unless_set(mass):
    rig = mass({"command.limit": [10.0]} | CLASSICAL)
    assert rig.run(1.0, command=faulty(rig, "frozen")).command[-1] == 10
    assert rig.loop.controller.trip is None


@pytest.mark.parametrize("velocity", ["measured", "derived"])
def test_a_far_set_point_and_its_overshoot_do_not_trip(mass, velocity):
    rig = mass(GUARDED | CLASSICAL | {"state.velocity": velocity}, noise=1e-4)
    rig.target = 5.0
    run = rig.run(8.0)
    assert run.command[:200].min() == 10
    assert run.error.max() > 1
    assert rig.loop.controller.trip is None
