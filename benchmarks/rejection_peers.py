"""pyadrc and a PID, each tuned over all of its gains on the very run that it is scored on.

The search steps a whole population of tunings at once. The plant is linear, so its response to the
disturbance is simulated once, and each tuning adds its own response to that. The tunings that win
are then run again in the simulator, pyadrc as the real library, and those figures are reported.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pyadrc
from scipy.linalg import expm

from erdo_ros import Config
from erdo_ros.simulation import build_plant, simulate

POPULATION = 450
ROUNDS = 10


@dataclass(frozen=True)
class Score:
    error: float
    roughness: float
    tuning: str = ""


class Adrc:
    """pyadrc's second-order controller, for one tuning or a population.

    Besides b0 and its two bandwidths, the search covers both half-gain options, and whether its
    observer is given the command late, as it really acts.
    """

    name = "pyadrc"
    lowest, highest = np.log([[2, 0.2, 0.2, 0.5, 0.5, 0.5], [1500, 300, 8, 2, 2, 2]])

    def __init__(self, config: Config, gains: np.ndarray) -> None:
        self._limit = config.command.limit[0]
        self._each = [
            pyadrc.StateSpace(
                order=2,
                delta=1 / config.plant.rate,
                b0=b0,
                w_cl=w_cl,
                k_eso=k_eso,
                m_lim=(-self._limit, self._limit),
                half_gain=(bool(half_law > 1), bool(half_observer > 1)),
            )
            for w_cl, k_eso, b0, half_law, half_observer, _ in gains
        ]
        self._knows_delay = gains[:, 5] > 1
        length = delay_in_samples(config) + 1
        self._sent = deque([np.zeros(len(gains))] * length, maxlen=length)
        matrices = [np.hstack([each.oA, each.oB, each.L]) for each in self._each]
        self._observers = np.stack(matrices, axis=-1)
        self._laws = np.hstack([each.w for each in self._each])
        self._state = np.zeros((5, len(gains)))

    def respond(self, position: np.ndarray) -> np.ndarray:
        self._state[3], self._state[4] = self._last_command(), position
        self._state[:3] = np.einsum("ijn,jn->in", self._observers, self._state)
        u = -np.einsum("in,in->n", self._laws, self._state[:3])
        self._sent.append(u.clip(-self._limit, self._limit))
        return self._sent[-1]

    def step(self, t, x, x_d, xdot_d) -> np.ndarray:
        self._sent.append(np.array([self._each[0](x[0], self._last_command()[0], x_d[0])]))
        return self._sent[-1]

    def _last_command(self) -> np.ndarray:
        return np.where(self._knows_delay, self._sent[0], self._sent[-1])

    @staticmethod
    def describe(gains: np.ndarray) -> str:
        options = ("half controller gain", "half observer gain", "told the delay")
        chosen = [option for option, gain in zip(options, gains[3:], strict=True) if gain > 1]
        return ", ".join(["w_cl {:.3g}, k_eso {:.3g}, b0 {:.3g}".format(*gains), *chosen])


class Pid:
    """A PID with a filtered derivative and anti-windup, for one tuning or a population."""

    name = "PID"
    lowest, highest = np.log([[100, 1e3, 10, 50], [1e5, 3e7, 1e3, 2e4]])

    def __init__(self, config: Config, gains: np.ndarray) -> None:
        self._period, self._limit = 1 / config.plant.rate, config.command.limit[0]
        self._kp, self._ki, self._kd, corner = gains.T.copy()
        self._smoothing = -np.expm1(-corner * self._period)
        self._integral, self._rate, self._last = np.zeros((3, len(gains)))

    def respond(self, position: np.ndarray) -> np.ndarray:
        self._rate += self._smoothing * ((position - self._last) / self._period - self._rate)
        self._last = position
        integral = self._integral + self._period * position
        u = self._kp * position + self._ki * integral + self._kd * self._rate
        self._integral = np.where(np.abs(u) < self._limit, integral, self._integral)
        return -u.clip(-self._limit, self._limit)

    def step(self, t, x, x_d, xdot_d) -> np.ndarray:
        return self.respond(x[:1] - x_d[:1])

    @staticmethod
    def describe(gains: np.ndarray) -> str:
        return "kp {:.3g}, ki {:.3g}, kd {:.3g}, filter {:.3g} rad/s".format(*gains)


def delay_in_samples(config: Config) -> int:
    return round(config.command.delay * config.plant.rate)


def roughness_cap(ours: float) -> float:
    """The most that a peer's "smooth" tuning may have."""
    return max(2 * ours, 0.12)


def pareto_front(errors: np.ndarray, roughness: np.ndarray) -> np.ndarray:
    """Indices, from smooth to rough, of the tunings that no smoother one beats."""
    order = np.argsort(roughness)
    best_before = np.minimum.accumulate(np.append(np.inf, errors[order]))[:-1]
    return order[errors[order] < best_before]


class Tuner:
    """Searches one peer's gains for the least error at each roughness, scored from `start` on."""

    def __init__(self, peer, config: Config, start: float, cap: float) -> None:
        self._peer, self._config, self._start, self._cap = peer, config, start, cap
        plant, free = build_plant(config), []
        for _ in range(round(config.plant.duration * config.plant.rate)):
            free.append((plant.state[0], plant.measure()[1][0]))
            plant.advance()
        self._free_response = free

        random = np.random.default_rng(0)
        logs = random.uniform(peer.lowest, peer.highest, (3 * POPULATION, len(peer.lowest)))
        scores = self._score(np.exp(logs))
        for spread in np.geomspace(0.7, 0.05, ROUNDS):
            front = pareto_front(*scores)
            smooth = front[scores[1, front] <= cap]
            groups = front, front[-5:], smooth[-5:]
            parents = np.concatenate([random.choice(group, POPULATION // 3) for group in groups])
            # Steps of many sizes, in some of the gains at a time: the best lie on narrow ridges.
            shape = logs[parents].shape
            sizes = spread * random.uniform(0.1, 2, (len(parents), 1))
            steps = sizes * random.standard_normal(shape) * (random.random(shape) < 0.7)
            children = logs[parents] + steps
            logs = np.vstack([logs[front], children])
            scores = np.hstack([scores[:, front], self._score(np.exp(children))])
        front = pareto_front(*scores)
        self._gains, (self.errors, self.roughness) = np.exp(logs[front]), scores[:, front]

    def best(self, capped: bool) -> Score:
        """The winner, within the roughness cap or at any roughness, as the simulator scores it."""
        index = np.flatnonzero(self.roughness <= (self._cap if capped else np.inf))[-1]
        gains = self._gains[index]
        run = simulate(self._config, loop=self._peer(self._config, gains[None]))
        error = run.rms_error(self._start)
        # This guards the search's own plant. The winners are barely stable, and so are sensitive.
        if not np.isclose(error, self.errors[index], rtol=0.03, atol=0):
            raise RuntimeError(f"the search saw {self.errors[index]} but the simulator {error}")
        return Score(error, run.roughness(self._start), self._peer.describe(gains))

    def _score(self, gains: np.ndarray) -> np.ndarray:
        """Rows of RMS error and roughness."""
        config, controllers = self._config, self._peer(self._config, gains)
        inertia, damping = config.plant.inertia[0], config.model.damping[0]
        continuous = np.array([[0, 1, 0], [0, -damping / inertia, 1 / inertia], [0, 0, 0]])
        held = expm(continuous / config.plant.rate)[:2]
        state, sums = np.zeros((3, len(gains))), np.zeros((2, len(gains)))
        sent = deque([np.zeros(len(gains))] * (delay_in_samples(config) + 1))
        first = round(self._start * config.plant.rate)
        for sample, (true, measured) in enumerate(self._free_response):
            sent.append(controllers.respond(state[0] + measured))
            if sample >= first:
                sums[0] += (state[0] + true) ** 2
                sums[1] += (sent[-1] - sent[-2]) ** 2
            sent.popleft()
            state[2] = sent[0]
            state[:2] = held @ state
        return np.nan_to_num(np.sqrt(sums / (len(self._free_response) - first)), nan=np.inf)
