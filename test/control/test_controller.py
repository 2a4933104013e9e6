import math

import numpy as np
import pytest

from erdo_ros import Config, Controller, Observer, SampleError, load_config
from erdo_ros.simulation import build_plant

CLASSICAL = {"observer.exosystem": "constant"}
MOTOR = {"model.joints": ["motor"], "model.inertia": [1.0]}
REST = [0.0, 0.0]


def controller_of(**parameters):
    return Controller(Config.from_parameters(MOTOR | parameters))


def test_inverts_the_model_on_the_reference():
    controller = controller_of(**{"model.inertia": [2], "model.damping": [3], "model.coulomb": [5]})
    u = controller.step(0.0, [7, 1], [7, 1], [1, 4], None)
    assert u == pytest.approx([2 * 4 + 3 * 1 + 5], abs=0.01)


def test_slides_once_the_rank_condition_holds_from_zero_sigma_with_a_decaying_gain():
    config = load_config("oscillator")
    observer, controller, statuses, ranked = Observer(config), Controller(config), [], []

    plant = build_plant(config)
    for _ in range(1000):
        t, x = plant.measure()
        u = controller.step(t, x, REST, REST, observer.update(t, x))
        observer.record_command(t, u)
        plant.apply(u)
        plant.advance()
        statuses.append(controller.status)
        ranked.append(observer.estimate.rank_condition)
    switch = ranked.index(True)
    assert [s.phase for s in statuses] == ["proportional"] * switch + ["sliding"] * (1000 - switch)
    assert not statuses[switch].sliding_variable.any()
    excess = np.array([status.gain - 1.0 for status in statuses[switch:]])
    assert excess[0] > 0.1
    np.testing.assert_allclose(excess, excess[0] * np.exp(-np.arange(len(excess)) / 1000))


def test_first_order_error_ends_in_finite_time_not_exponentially():
    def time_to_close(gap):
        keys = {"model.type": "linear", "model.A": [0], "model.B": [1], **CLASSICAL}
        config = Config.from_parameters(keys | {"controller.linear_zone": 1.0})
        observer, controller, x = Observer(config), Controller(config), gap
        for k in range(2000):
            u = controller.step(k / 1000, [x], [0], [0], observer.update(k / 1000, [x]))
            observer.record_command(k / 1000, u)
            if (x := x + u[0] / 1000) < 1.0:
                return k / 1000
        return math.inf

    # Outside the zone e' = -10 e - 10 sign(e), which reaches it in log((gap + 1) / 2) / 10.
    for gap in (3.0, 30.0):
        assert time_to_close(gap) == pytest.approx(math.log((gap + 1) / 2) / 10, abs=0.003)


def test_sliding_term_rejects_what_the_estimate_misses(mass):
    def final_error(gain_floor):
        slow = {"observer.bandwidth": 1e-6, "controller.gain_floor": gain_floor}
        return abs(mass(CLASSICAL | slow, lambda t: 0.5).run(2.0).error[-1])

    assert final_error(1.0) < 0.05 * 0.5 / 20**2
    assert final_error(0.25) == pytest.approx(0.25 / 20**2, rel=0.1)


def test_printed_law_is_the_papers_formula():
    config = load_config("oscillator", {"controller.as_printed": True, **CLASSICAL})
    x, x_d, xdot_d = np.array([1.0, 2.0]), np.array([3.0, 1.0]), np.array([0.5, -0.5])
    f, error = np.array([-2.0, -9.0]), x - x_d
    first_phase = Controller(config).step(0.0, x, x_d, xdot_d, None)
    np.testing.assert_allclose(first_phase, -f + xdot_d - 20 * error)
    sliding = Controller(config).step(0.0, x, x_d, xdot_d, Observer(config).update(0.0, x))
    np.testing.assert_allclose(sliding, -f + xdot_d - np.sign(error) - 1.0 * np.sign(error))


def test_a_known_delay_changes_nothing_but_the_timing(mass):
    def approach(samples):
        rig, waiting = mass(CLASSICAL | {"command.delay": samples / 250}), [0.0] * samples

        def delayed(t):
            waiting.append(rig.command(t))
            return waiting.pop(0)

        rig.run(0.2, command=delayed)
        rig.target = 0.5
        return rig.run(0.6, command=delayed).error[samples:][:100]

    np.testing.assert_allclose(approach(10), approach(0), atol=1e-9)


def test_an_estimate_that_stops_coming_fades_out_and_back_in(mass):
    rig = mass(CLASSICAL, lambda t: 2.0)
    rig.run(1.0)
    controller, stale, weights = rig.loop.controller, rig.loop.estimate, []

    def without_observer(t):
        u = controller.step(t, rig.measure(), REST, REST, stale)
        rig.loop.observer.update(t, rig.measure())
        rig.loop.observer.record_command(t, u)
        weights.append(controller.status.estimate_weight)
        return u[0]

    alone, again = rig.run(1.5, command=without_observer), rig.run(2.0)
    assert (weights[100], weights[-1]) == (1, 0)
    assert np.abs(alone.error).max() < 2.0 / 20**2
    assert np.abs(np.diff(np.append(alone.command, again.command))).max() < 0.05
    assert abs(again.error[-1]) < 1e-5


def test_commands_keep_to_both_limits_and_nothing_winds_up(mass):
    rig = mass(CLASSICAL | {"command.limit": [2.0], "command.rate_limit": [100.0]}, lambda t: 0.5)
    rig.target = 0.05
    run = rig.run(4.0)
    assert np.abs(run.command).max() == 2.0
    assert np.abs(np.diff(run.command, prepend=0)).max() == pytest.approx(100.0 / 250)
    assert np.abs(run.estimate_error[100:]).max() < 1e-4
    assert abs(run.error[-1]) < 1e-6
    assert not rig.loop.controller.status.saturated


@pytest.mark.parametrize(
    ("asked", "sent"),
    [([0.5, -0.5], [0.5, -0.5]), ([0.9, 7], [0.9, 7]), ([0, -1.5], [0, -1.5]), ([-2, 0], [-1, 0])],
)
def test_each_joint_is_held_to_its_own_limit(asked, sent):
    joints = {"model.joints": ["a", "b"], "model.inertia": [1, 1], "command.limit": [1, 10]}
    controller = controller_of(**joints)
    assert controller.step(0.0, REST * 2, REST * 2, REST + asked, None) == pytest.approx(sent)
    assert controller.status.saturated == (asked != sent)


def test_a_lowered_limit_holds_at_once_even_against_the_rate_limit():
    controller = controller_of(**{"command.limit": [10], "command.rate_limit": [1]})
    controller.reset([10.0])
    assert controller.step(0.0, [-1, 0], REST, REST, None) == [10]
    controller.retune(controller.config.updated({"command.limit": [3]}))
    assert controller.step(0.0, [-1, 0], REST, REST, None) == [3]
    assert controller.step(0.001, [-1, 0], REST, REST, None) == [3]
    assert controller.status.saturated


def test_takes_over_from_the_command_in_force(mass):
    rig = mass(CLASSICAL, lambda t: -7.0)
    rig.run(1.0)
    rig.loop.controller.reset([5.0])
    run = rig.run(2.0)
    assert run.command[0] == pytest.approx(5.0)
    assert np.abs(np.diff(run.command)).max() < 0.25 * (7 - 5)
    assert run.command[-1] == pytest.approx(7.0, abs=1e-3)


def test_safe_command_damps_only_what_it_can_read():
    keys = {"command.safe_mode": "gravity", "command.safe_damping": [2], "command.limit": [5]}
    controller = controller_of(**keys, **{"command.safe": [0.5]})
    states = [None, [math.nan, 1], [0, math.nan], [0, 1], [0, -100]]
    assert [controller.safe_command(x)[0] for x in states] == [0.5, 0.5, 0, -2, 5]


def test_the_caller_may_change_the_arrays_that_it_gave_and_got():
    ours, theirs, x = controller_of(), controller_of(), np.zeros(2)
    for k in range(5):
        x[:] = 0.01 * k
        u = theirs.step(k / 1000, x, REST, REST, None)
        assert u == ours.step(k / 1000, [0.01 * k] * 2, REST, REST, None)
        u[:] = x[:] = math.nan
        assert np.isfinite(theirs.step(k / 1000, x, REST, REST, None))


@pytest.mark.parametrize("wrong", range(3))
def test_a_wrong_size_is_named(wrong):
    arrays = [[0.0] if index == wrong else REST for index in range(3)]
    with pytest.raises(SampleError, match=f"^{('x', 'x_d', 'xdot_d')[wrong]} .* needs 2 values"):
        controller_of().step(0.0, *arrays, None)


@pytest.mark.parametrize("age", [None, 0.0, 0.6])
@pytest.mark.parametrize("exosystem", ["auto", "matrix"])
def test_an_observer_that_is_absent_dead_or_behind_leaves_the_classical_loop(mass, exosystem, age):
    def push(t):
        return 3.0 + math.sin(8 * t)

    rig, estimates = mass({"observer.exosystem": exosystem}, push), []

    def command(t):
        if age or t < 1.0:
            estimates.append(rig.loop.observer.update(t, rig.measure()))
        estimate = None if age is None else estimates[max(len(estimates) - 1 - round(250 * age), 0)]
        u = rig.loop.controller.step(t, rig.measure(), REST, REST, estimate)
        rig.loop.observer.record_command(t, u)
        return u[0]

    ours, classical = rig.run(4.0, command=command), mass(CLASSICAL, push).run(4.0)
    assert np.abs(ours.error[-300:]).max() < 1.05 * np.abs(classical.error[-300:]).max()
