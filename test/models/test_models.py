import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from erdo_ros import Config, ConfigError, Loop, load_config
from erdo_ros.models import build_model
from erdo_ros.simulation import simulate

AXES = {
    "model.joints": ["a", "b"],
    "model.inertia": [2, 4],
    "model.damping": [0.5, 0],
    "model.coulomb": [0, 3],
}
USER_CODE = """
import numpy as np

def f(x): return [x[1], -9.81 * np.sin(x[0])]
def g(x): return [[0.0], [2.0 + np.cos(x[0])]]
def short(x): return [0.0]
def flat(x): return [0.0, 1.0]
def singular(x): return [[0.0], [x[0]]]
def undefined(x): return [np.nan, 0.0]
def broken(x): raise RuntimeError("no such joint")
def bounded(x): return [x[1], np.arcsin(x[0])]
"""
PENDULUM = {
    "model.type": "python",
    "model.joints": ["hinge"],
    "model.states": ["angle", "speed"],
    "model.f": "users_pendulum:f",
    "model.g": "users_pendulum:g",
}


def model_of(parameters):
    return build_model(Config.from_parameters(parameters))


@pytest.fixture
def _user_code(tmp_path, monkeypatch):
    (tmp_path / "users_pendulum.py").write_text(USER_CODE)
    monkeypatch.syspath_prepend(tmp_path)


def test_axes_obey_their_equation():
    model = model_of(AXES)
    x, u, w = np.array([9.0, 9.0, 2.0, -1.0]), np.array([5.0, 1.0]), np.array([2.0, 4.0])
    assert model.rate(x, u, w).tolist() == [2, -1, (5 - 1 + 2) / 2, (1 + 3 + 4) / 4]
    affine = model.drift(x) + model.input_matrix(x) @ u + model.disturbance_matrix(x) @ w
    np.testing.assert_allclose(affine, model.rate(x, u, w))
    np.testing.assert_allclose(model.effort(x[:2], x[2:], affine[2:]), u + w)


def test_coulomb_friction_fades_to_zero_at_rest():
    friction = [model_of(AXES).friction(np.array([0, v]))[1] for v in (-1, 0, 0.005, 0.01, 1)]
    assert friction == pytest.approx([-3, 0, 1.5, 3, 3])


def test_only_wrapping_positions_take_the_short_way():
    model = model_of({**AXES, "model.wrap": ["b"]})
    difference = model.difference(np.full(4, 3.13), np.full(4, -3.13))
    assert difference == pytest.approx([6.26, 6.26 - math.tau, 6.26, 6.26])


def test_derived_velocity_leaves_positions_to_measure():
    model = model_of({**AXES, "state.velocity": "derived"})
    assert model.measured_fields == (("a", "position"), ("b", "position"))
    assert len(model.state_fields) == 4


def test_two_masses_are_passive_and_their_positions_are_tracked():
    model = build_model(load_config("two_mass"))
    np.testing.assert_allclose(np.linalg.eigvals(model.A).real, 0, atol=1e-12)
    assert (model.order, model.tracked.tolist()) == (2, [0, 2])
    assert model.state_fields[:2] == (("mass1", "position"), ("mass1", "velocity"))
    assert model.channels == ("w1", "w2")
    assert build_model(load_config("two_mass_matched")).channels == ("mass1", "mass2")


def test_oscillator_is_the_papers_first_example():
    model = build_model(load_config("oscillator"))
    rate = model.rate(np.array([1.0, 2.0]), np.array([10.0, 20.0]), np.array([100.0, 200.0]))
    assert rate.tolist() == [1 + 2 - 5 + 110, -1 + 2 - 10 + 220]
    assert (model.order, model.tracked.tolist()) == (1, [0, 1])


def test_step_means_are_far_better_than_the_trapezoid_rule():
    model, step = build_model(load_config("oscillator")), 1e-3
    start, u = np.array([2.0, 4.0]), np.array([1.0, -1.0])
    end = solve_ivp(lambda t, x: model.drift(x) + u, (0, step), start, rtol=1e-13).y[:, -1]
    exact = (end - start) / step - u
    trapezoid = (model.drift(start) + model.drift(end)) / 2
    ours = model.step_means(start, end, step, u)[0]
    assert np.abs(ours - exact).max() < 1e-3 * np.abs(trapezoid - exact).max()


@pytest.mark.usefixtures("_user_code")
def test_users_own_model_tracks_under_a_disturbance():
    plant = {"plant.rate": 250, "plant.bias": [1.0], "reference.offset": [1.0]}
    run = simulate(Config.from_parameters(PENDULUM | plant), 2.5)
    assert run.model.state_fields == (("hinge", "position"), ("hinge", "velocity"))
    assert run.state[-1] == pytest.approx([1, 0], abs=1e-4)
    # D is g(0), which is 3.
    assert run.command[-1, 0] == pytest.approx((9.81 * math.sin(1) - 3) / (2 + math.cos(1)), 1e-3)


@pytest.mark.usefixtures("_user_code")
@pytest.mark.filterwarnings("ignore:invalid value")
def test_where_the_users_model_has_no_value_the_safe_command_goes_out():
    keys = {"model.f": "users_pendulum:bounded", "command.safe": [0.25]}
    loop = Loop(Config.from_parameters(PENDULUM | keys))
    angles = [0.0] * 5 + [2.0] * 20 + [0.0] * 5
    u = [loop.step(k / 100, [angle, 0], [0, 0], [0, 0])[0] for k, angle in enumerate(angles)]
    assert (u[4], u[24], u[-1]) == pytest.approx((0, 0.25, 0), abs=1e-5)


@pytest.mark.usefixtures("_user_code")
@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("model.f", "", "module:function"),
        ("model.f", "no_such_module:f", "PYTHONPATH"),
        ("model.f", "users_pendulum:missing", "AttributeError"),
        ("model.f", "users_pendulum:broken", "no such joint"),
        ("model.f", "users_pendulum:short", "2 finite values"),
        ("model.f", "users_pendulum:undefined", "2 finite values"),
        ("model.g", "users_pendulum:flat", "matrix of 2 rows"),
        ("model.g", "users_pendulum:singular", "full column rank 1"),
    ],
)
def test_users_bad_function_is_named_with_its_fault(name, value, cause):
    with pytest.raises(ConfigError, match=f"^{name} .*{cause}"):
        model_of(PENDULUM | {name: value})
