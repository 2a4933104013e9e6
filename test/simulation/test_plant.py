import numpy as np
import pytest
from scipy.integrate import solve_ivp

from erdo_ros import Config, ConfigError, load_config
from erdo_ros.simulation import build_plant


def free_mass(delay=0.0, velocity="measured", **plant):
    parameters = {"model.joints": ["a"], "model.inertia": [1.0], "command.delay": delay}
    parameters |= {"state.velocity": velocity} | {f"plant.{key}": plant[key] for key in plant}
    return build_plant(Config.from_parameters(parameters))


def push(plant, samples, u=1.0):
    readings = []
    for _ in range(samples):
        readings.append(plant.measure())
        plant.apply([u])
        plant.advance()
    return readings


@pytest.mark.parametrize(
    ("scenario", "overrides"),
    [
        ("two_mass", {}),
        ("oscillator", {"plant.initial_state": [1, -2]}),
        ("servo", {"plant.jitter": 0.009}),
        ("cogging", {"plant.initial_state": [0, 60]}),
    ],
)
def test_agrees_with_scipy_when_commands_switch_between_samples(scenario, overrides):
    delay = 0.0137
    config = load_config(scenario, {"command.delay": delay, "plant.rate": 100, **overrides})
    plant, section = build_plant(config), config.plant
    x, switches = plant.state, [0.0]
    commands = np.random.default_rng(0).normal(size=(31, len(plant.model.joints)))
    commands[0] = 0
    for u in commands[1:]:
        switches.append(plant.time + delay)
        plant.apply(u)
        plant.advance()

    def disturbance(t, x):
        if section.exosystem:
            return np.array([np.cos(t * section.exosystem[2]), np.sin(t * section.exosystem[2])])
        tones = np.sin(2 * np.pi * t * np.array(section.tone_frequencies))
        ripple = np.sin(x[0] * np.array(section.orders) + section.order_phases)
        return np.add(
            section.bias, tones @ section.tone_amplitudes + ripple @ section.order_amplitudes
        )

    def rate(t, x, u):
        return plant.model.rate(x, u, disturbance(t, x))

    edges = [t for t in switches if t < plant.time] + [plant.time]
    for start, end, u in zip(edges, edges[1:], commands, strict=False):
        x = solve_ivp(rate, (start, end), x, "DOP853", args=(u,), rtol=1e-12, atol=1e-13).y[:, -1]
    np.testing.assert_allclose(plant.state, x, atol=1e-5 if section.orders else 1e-9, rtol=0)
    np.testing.assert_allclose(plant.disturbance, disturbance(plant.time, plant.state), atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "velocity"),
    [
        ({}, 0.1),
        ({"delay": 0.0025}, 0.0975),
        ({"delay": 0.002, "extra_delay": 0.003}, 0.095),
        ({"delay": 0.002, "extra_delay": -1}, 0.1),
        ({"saturation": [0.25]}, 0.025),
        ({"input_gain": 0}, 0),
        ({"inertia": [2]}, 0.05),
        ({"damping": [10]}, 0.1 * (1 - np.exp(-1))),
        ({"step_times": [0.0503], "step_sizes": [2], "bias": [-1]}, 2 * 0.0497),
        ({"step_times": [0.05], "step_sizes": [2]}, 0.2),
    ],
)
def test_velocity_after_a_tenth_of_a_second_of_unit_force(keys, velocity):
    plant = free_mass(**keys)
    push(plant, 100)
    assert plant.state[1] == pytest.approx(velocity, abs=1e-10)


def test_late_commands_act_within_their_jitter():
    plant = free_mass(delay_jitter=0.005)
    push(plant, 100)
    assert 0.095 <= plant.state[1] < 0.1


def test_stiff_friction_holds_without_chatter():
    plant = free_mass(inertia=[2e-4], coulomb=[0.05])
    push(plant, 20, u=0.025)
    assert plant.state[1] == pytest.approx(0.005)


def test_sensor_faults_have_their_configured_size():
    readings = push(
        free_mass(position_noise=1e-6, velocity_noise=1e-3, drop_probability=0.2), 2000, 0
    )
    values = np.array([reading[1] for reading in readings if reading])
    assert len(values) == pytest.approx(1600, rel=0.04)
    np.testing.assert_allclose(values.std(axis=0), [1e-6, 1e-3], rtol=0.06)
    values = np.array(
        [x for _, x in push(free_mass(outlier_probability=0.1, outlier_size=7), 2000, 0)]
    )
    assert set(values.ravel()) == {-7, 0, 7}
    assert np.count_nonzero(values) == pytest.approx(200, rel=0.2)


def test_encoder_gives_whole_steps_and_no_velocity():
    stamps, values = zip(*push(free_mass(velocity="derived", encoder_step=0.01), 300), strict=True)
    assert np.shape(values) == (300, 1)
    np.testing.assert_allclose(np.unique(values), 0.01 * np.arange(5))
    assert np.abs(np.ravel(values) - np.square(stamps) / 2).max() <= 0.005 + 1e-12


def test_jittered_stamps_rise_and_are_true():
    stamps, values = zip(*push(free_mass(jitter=0.001), 200), strict=True)
    assert np.diff(stamps).min() > 0
    assert np.diff(stamps).std() > 3e-4
    np.testing.assert_allclose(np.array(values)[:, 1], stamps, atol=1e-12)


def test_seed_fixes_the_run_and_the_start_time_changes_only_the_stamps():
    def readings(**keys):
        plant = free_mass(velocity_noise=1, coloured_noise=1, jitter=1e-4, **keys)
        return [x.tolist() for _, x in push(plant, 20)]

    assert readings() == readings() == readings(start_time=1.8e9) != readings(seed=1)
    assert push(free_mass(start_time=1.8e9), 2)[1][0] == (18 * 10**17 + 10**6) / 1e9


@pytest.mark.parametrize(
    ("scenario", "overrides", "cause"),
    [
        ("servo", {"tone_amplitudes": [1]}, "plant.tone_amplitudes has 1 value, but needs 3"),
        ("servo", {"tone_channels": [0, 0, 1]}, "channels count from 0 to 0"),
        ("servo", {"step_times": [1]}, "plant.step_sizes has 0 values"),
        ("servo", {"sweep_times": [2, 1], "sweep_factors": [1, 1]}, "must not fall"),
        ("servo", {"initial_state": [1]}, "one for each state"),
        ("servo", {"jitter": 0.002}, "at most one period"),
        ("servo", {"payload": 1}, "needs plant.engine: mujoco"),
        ("servo", {"engine": "mujoco"}, "needs model.type urdf"),
        ("servo", {"inertia": [1e-9]}, "too stiff"),
        ("two_mass", {"exosystem_times": [5]}, "plant.exosystem has 4 values, but needs 8"),
        ("two_mass", {"inertia": [1, 1]}, "needs model.type axes"),
    ],
)
def test_bad_plant_gets_a_message_naming_the_parameter(scenario, overrides, cause):
    with pytest.raises(ConfigError, match=cause):
        build_plant(load_config(scenario, {f"plant.{key}": overrides[key] for key in overrides}))
