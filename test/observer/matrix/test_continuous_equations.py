"""The observer beside scipy's integration of the paper's equations, in their Kronecker form.

The equations are numbered as in the paper. Nothing in `Paper` comes from erdo_ros.
"""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from erdo_ros import Observer, load_config

PERIOD, WINDOW, GAMMA = 0.001, 0.1, 50.0
SPRINGS = np.array([[0, 1, 0, 0], [-2, 0, 1, 0], [0, 0, 0, 1], [1, 0, -1, 0]])
EXAMPLES = {
    "oscillator": (
        lambda x, u: np.array([x[0] + x[1], x[1] - x[0]]) - x * (x @ x) + u,
        np.eye(2),
        np.array([[0, 2], [-2, 0]]),
        2.0,
    ),
    "two_mass": (
        lambda x, u: SPRINGS @ x + [0, u[0], 0, u[1]],
        np.array([[0, -1], [1, 0], [0, -1], [1, 0]]),
        np.array([[0, -1.5], [1.5, 0]]),
        3.0,
    ),
}


def command(sample):
    """Held for 50 samples at a time."""
    return np.array([np.sin(sample // 50), np.cos(2 * (sample // 50))])


class Paper:
    """Plant, filters and adaptive law as one ODE, with three more states for the stack."""

    def __init__(self, scenario, kappa):
        self.known, self.D, self.S, self.a = EXAMPLES[scenario]
        self.kappa, self.stack, n = kappa, [], len(self.D)
        self.sizes = {"x": n, "w": 2, "h": n, "l": n, "rho": n, "eps_hat": 2, "S_vec": 4}
        self.sizes |= {"Y": 4 * n, "Y_bar": n, "Z": n}
        x = np.linspace(0.5, -1.0, n)
        self.start = {"x": x, "rho": x, "w": [1.0, 0.0]}

    def unpack(self, y):
        parts = np.split(y, np.cumsum(list(self.sizes.values()))[:-1])
        s = dict(zip(self.sizes, parts, strict=True))
        s["eps_bar"] = s["x"] - s["h"] - self.a * s["l"] - s["rho"]  # (6)
        s["eps"] = np.linalg.pinv(self.D) @ s["eps_bar"]
        s["S_hat"] = s["S_vec"].reshape(2, 2, order="F")
        s["w_hat"] = (s["S_hat"] + self.a * np.eye(2)) @ s["eps"]  # (24)
        return s

    def rate(self, t, y, u):
        s, a = self.unpack(y), self.a
        z = self.known(s["x"], u)
        x_hat = s["h"] + a * s["l"] + self.D @ s["eps_hat"] + s["rho"]  # (25)
        regressor = np.kron(s["eps"][None], self.D)
        S_rate = GAMMA * regressor.T @ (s["x"] - x_hat)  # (27)
        for Y, measured in self.stack:
            S_rate += self.kappa * GAMMA * Y.T @ (measured - Y @ s["S_vec"])  # (35)
        plant = [z + self.D @ s["w"], self.S @ s["w"]]
        filters = [z - a * s["h"], s["x"] - a * s["l"], -a * s["rho"]]
        law = [s["w_hat"] - a * s["eps_hat"], S_rate]
        return np.concatenate([*plant, *filters, *law, regressor.ravel(), a * s["eps_bar"], z])

    def integrate(self, samples, recorded=()):
        """The state at each sample. A window enters the stack at each sample in `recorded`."""
        y = np.concatenate([self.start.get(key, np.zeros(n)) for key, n in self.sizes.items()])
        states = [self.unpack(y)]
        for first, last in pairwise(sorted({*range(0, samples + 1, 50), *recorded})):
            if first in recorded:
                now, before = states[first], states[first - round(WINDOW / PERIOD)]
                x, Y, Y_bar, Z = (now[key] - before[key] for key in ("x", "Y", "Y_bar", "Z"))
                self.stack.append((Y.reshape(-1, 4), x - Z - Y_bar))  # (36) to (38)
            t = np.arange(first, last + 1) * PERIOD
            solution = solve_ivp(
                self.rate, t[[0, -1]], y, "DOP853", t, args=(command(first),), rtol=1e-9, atol=1e-12
            )
            states += map(self.unpack, solution.y.T[1:])
            y = solution.y[:, -1]
        return states


def observe(scenario, states, parameters):
    observer, estimates = Observer(load_config(scenario, parameters)), []
    for sample, state in enumerate(states):
        estimates.append(observer.update(sample * PERIOD, state["x"]))
        observer.record_command(sample * PERIOD, command(sample))
    return observer, estimates


def assert_follows(estimates, states):
    """The sampled laws are of first order, and the entries of S move by about 2."""
    np.testing.assert_allclose([e.S for e in estimates], [s["S_hat"] for s in states], atol=0.01)
    ours, theirs = [e.disturbance for e in estimates], [s["w_hat"] for s in states]
    np.testing.assert_allclose(ours, theirs, atol=0.003)


@pytest.mark.parametrize("scenario", EXAMPLES)
def test_gradient_law_follows_the_continuous_one(scenario):
    states = Paper(scenario, kappa=0).integrate(2000)
    assert np.abs(states[-1]["S_hat"]).max() > 1
    assert_follows(observe(scenario, states, {"observer.learning": "gradient"})[1], states)


@pytest.mark.parametrize("scenario", EXAMPLES)
def test_printed_replay_law_follows_the_continuous_one(scenario):
    without_replay = Paper(scenario, kappa=0).integrate(2000)
    parameters = {"observer.as_printed": True, "observer.replay_gain": 10, "history.size": 99}
    parameters["history.start"] = 0.5
    observer, estimates = observe(scenario, without_replay, parameters)
    recorded = [round(entry["time"] / PERIOD) for entry in observer.history()["entries"]]
    states = Paper(scenario, kappa=10).integrate(2000, recorded)
    assert np.abs(states[-1]["S_hat"] - without_replay[-1]["S_hat"]).max() > 0.1
    assert_follows(estimates, states)


@pytest.mark.parametrize("scenario", EXAMPLES)
def test_default_law_reaches_the_papers_fixed_point_with_its_start_up_term(scenario):
    paper = Paper(scenario, kappa=0)
    states = paper.integrate(1000)
    estimate = observe(scenario, states, {})[1][-1]
    np.testing.assert_allclose(estimate.S, paper.S, atol=1e-5)
    np.testing.assert_allclose(estimate.disturbance, states[-1]["w"], atol=1e-5)
