"""From the shortest file through `Tuner` to `Loop`, on plants that share no code with ours."""

import functools
import math
from collections import deque

import numpy as np
import pytest
from scipy import signal

from erdo_ros import Config, Loop, Tuner, TuningError, load_config
from erdo_ros.models.compliance import find_compliance
from erdo_ros.models.response import read_responses

FILE = {
    "model.joints": ["motor"],
    "state.velocity": "derived",
    "command.interface": "position",
    "controller.max_correction": [0.02],
    "tune.travel": [0.3],
}
ROOMY = {"controller.max_correction": [0.05]}  # the cascade trails by 80 ms


class Servo:
    """A motor, a spring and a link under a drive at 2 kHz, by Euler's method.

    The drive's effort is `on_set_point` less `on_position`: gains on the integral, the value and
    the slope of each. It joins set points by lines, and feeds friction forward from their slope.
    """

    STEP = 5e-4

    def __init__(self, rate=250, late=3, gains=(6e4, 2600, 150), on_set_point=None, **load):
        self.rate, self._gains, self._on_set_point = rate, gains, on_set_point or gains
        self.coulomb, self.link = load.get("coulomb", 0.0), load.get("link", 1.1)
        self._push = load.get("push", lambda t, angle: 0.0)
        self.start = self._aim = self._motor = self._link = 0.8
        self._time = self._speed = self._link_speed = self._integral = self._rub = self._seen = 0.0
        self._waiting = deque([self.start] * late)

    def read(self):
        return 1e-6 * round(self._motor / 1e-6)

    def send(self, set_point):
        self._waiting.append(set_point)
        slope, step = (self._waiting.popleft() - self._aim) * self.rate, self.STEP
        (ki, kp, kd), (_, fp, fd) = self._gains, self._on_set_point
        for _ in range(round(1 / self.rate / step)):
            self._time, self._aim = self._time + step, self._aim + step * slope
            self._integral += step * (self._aim - self._motor)
            self._seen += 0.4 * (fd * slope - kd * self._speed - self._seen)
            effort = ki * self._integral + self._seen + self.coulomb * math.tanh(slope / 0.01)
            effort += fp * (self._aim - self.start) - kp * (self._motor - self.start)
            spring = 1.1e4 * (self._link - self._motor) + 4.0 * (self._link_speed - self._speed)
            effort += spring + self._push(self._time, self._motor) - 2.0 * self._speed
            self._speed += step * (effort - self.coulomb * self._rub) / 0.7
            self._link_speed -= step * spring / self.link
            self._motor += step * self._speed
            self._link += step * self._link_speed
            self._rub += (step * self._speed - abs(step * self._speed) * self._rub) / 4e-4


class Filter:
    """A difference equation from command to sensor, with noise, and tones from `onset` on."""

    start = 0.0

    def __init__(self, rate, numerator, denominator, noise, tones=(), onset=0.0):
        self.rate, self.noise, self._tones, self._onset = rate, noise, dict(tones), onset
        self._taps = np.zeros((2, max(len(numerator), len(denominator))))
        self._taps[0, : len(numerator)], self._taps[1, : len(denominator)] = numerator, denominator
        self._states, self._time = np.zeros(self._taps.shape[1]), 0.0
        self._random = np.random.default_rng(0)

    def read(self):
        tones = sum(size * math.sin(math.tau * f * self._time) for f, size in self._tones.items())
        noise = self.noise * self._random.standard_normal()
        return self._states[0] + tones * (self._time >= self._onset) + noise

    def send(self, command):
        self._states[:-1] = self._states[1:] + np.dot([command, -self._states[0]], self._taps)[1:]
        self._time += 1 / self.rate

    def response(self, hertz):
        return signal.freqz(*self._taps, hertz, fs=self.rate)[1]


def mount(**disturbance):
    """In volts, at 640 Hz. It has a zero at 0 Hz, and three outside the unit circle."""
    poles = [np.exp(math.tau * hertz / 640 * (1j - 0.02)) for hertz in (31, 88, 140, 235)]
    zeros = [1.06 * np.exp(1.2j), 0.9 * np.exp(1.9j)]
    numerator = 0.05 * np.poly([1.0, -1.4, *zeros, *np.conj(zeros)]).real
    denominator = np.poly([*poles, *np.conj(poles)]).real
    return Filter(640, [0, 0, *numerator], denominator, 2e-3, **disturbance)


def tune(plant, folder, changes=None):
    """The tuned file as it is read back, and each position and set point, from the start."""
    tuner, rows = Tuner(Config.from_parameters(FILE | (changes or {}))), []
    while not tuner.done:
        position = plant.read()
        (set_point,) = tuner.step(len(rows) / plant.rate, [position])
        plant.send(set_point)
        rows.append((position, set_point))
    tuner.save(folder / "tuned.yaml")
    return load_config(folder / "tuned.yaml"), np.array(rows).T - plant.start


def errors(plant, config, seconds, path=lambda t: (0.0, 0.0, 0.0)):
    """Under a `Loop`; with no config, under plain set points."""
    loop, found = config and Loop(config), []
    for t in np.arange(round(seconds * plant.rate)) / plant.rate:
        (q, v, a), position = path(t), plant.read()
        q += plant.start
        plant.send(loop.step(t, [position], [q, v], [v, a])[0] if loop else q)
        found.append(position - q)
    return np.array(found)


def gain(build, config, seconds, path=lambda t: (0.0, 0.0, 0.0)):
    """How many times less error there is than with plain set points, over the last third."""
    plain, ours = (errors(build(), each, seconds, path) for each in (None, config))
    return np.linalg.norm(plain[-len(plain) // 3 :]) / np.linalg.norm(ours[-len(ours) // 3 :])


def pump(t, angle):
    return 2.0 * math.sin(math.tau * 3.1 * t) + 1.5 * math.sin(math.tau * 21.4 * t)


def gear(t, angle):
    return 2.5 * math.sin(140 * angle) + math.sin(280 * angle) + 1.5 * math.sin(math.tau * 9.3 * t)


def cruise(t):
    return 0.3 * t, 0.3, 0.0


def reverse(t):
    return 0.4 * (1 - math.cos(t)), 0.4 * math.sin(t), 0.4 * math.cos(t)


DRIVES = {
    "pid": {"rate": 500, "late": 2},
    "cascade": {"rate": 125, "gains": (5e4, 4500, 100), "on_set_point": (5e4, 2000, 0)},
}


@pytest.fixture(scope="module", params=DRIVES)
def geared(request, tmp_path_factory):
    """A servo with friction, gear ripple and a tone; its tuned file; and the tuning's motion."""
    build = functools.partial(Servo, **DRIVES[request.param], coulomb=3.0, push=gear)
    return build, *tune(build(), tmp_path_factory.mktemp("geared"), ROOMY)


def test_tuning_starts_and_ends_where_the_joint_was_and_keeps_to_its_travel(geared):
    build, _, (positions, set_points) = geared
    assert len(positions) / build().rate <= 30
    assert (set_points[0], set_points[-1]) == pytest.approx((0, 0), abs=1e-9)
    assert 0.1 < np.abs([positions, set_points]).max() < 0.3
    assert np.abs(np.diff(set_points)).max() * build().rate < 1.0


def test_cruising_through_ripple_leaves_a_twentieth_of_the_error(geared):
    build, config, _ = geared
    assert gain(build, config, 7.5, cruise) > 20


def test_reversing_with_friction_leaves_a_fifth(geared):
    build, config, _ = geared
    assert gain(build, config, 14.0, reverse) > 5


@pytest.fixture(scope="module")
def holding(tmp_path_factory):
    return tune(Servo(push=pump), tmp_path_factory.mktemp("holding"))[0]


def test_holding_against_tones_leaves_a_twentieth(holding):
    assert gain(lambda: Servo(push=pump), holding, 9.0) > 20


def test_a_payload_or_a_load_that_never_repeats_does_no_harm(holding):
    noise = signal.lfilter([0.02], [1, -0.98], np.random.default_rng(1).normal(0, 20, 6001))
    assert gain(lambda: Servo(push=lambda t, _: noise[int(1000 * t)]), holding, 6.0) > 1 / 1.2
    assert gain(lambda: Servo(push=pump, link=1.6), holding, 6.0) > 1 / 1.2


def test_the_zeros_of_the_drive_s_pid_are_found(holding):
    found = find_compliance(read_responses(holding, 1)[0])
    assert found == pytest.approx((math.sqrt(6e4 / 150), 2600 / 2 / math.sqrt(6e4 * 150)), rel=0.1)


VOLTS = {"controller.max_correction": [1.0], "tune.travel": [1.0]}


@pytest.fixture(scope="module")
def mounted(tmp_path_factory):
    return tune(mount(tones={61.0: 0.05}), tmp_path_factory.mktemp("mount"), VOLTS)


def test_a_mount_is_measured_within_the_correction(mounted):
    config, (_, set_points) = mounted
    hertz = np.linspace(20, 150, 60)
    late = np.exp(-1j * math.tau * hertz * (config.command.delay + 0.5 / 640))
    found = read_responses(config, 1)[0](math.tau * hertz) * late * np.sinc(hertz / 640)
    assert np.median(np.abs(found / mount().response(hertz) - 1)) < 0.02
    assert np.abs(set_points - set_points[0]).max() <= 1.0


@pytest.mark.parametrize("hertz", [[64.3], [55.0, 71.2], [52.1, 63.4, 76.0]])
def test_a_mount_is_down_to_its_noise_two_seconds_after_tones_set_in(mounted, hertz):
    plant = mount(tones=dict.fromkeys(hertz, 0.04), onset=1.0)
    left = errors(plant, mounted[0], 4.0)
    assert left[640:700].std() > 10 * plant.noise
    assert math.sqrt(np.mean(left[3 * 640 :] ** 2)) < 1.25 * plant.noise


def test_a_stage_whose_gain_is_not_one_has_its_tones_cancelled_too(tmp_path):
    ringing = np.poly(np.exp(math.tau * 0.09 * np.array([1j - 0.03, -1j - 0.03]))).real
    stage = functools.partial(Filter, 500, [0, 0, 2.5 * ringing.sum()], ringing, 1e-6, {17.0: 1e-3})
    assert gain(stage, tune(stage(), tmp_path)[0], 4.5) > 20


@pytest.mark.parametrize(
    ("numerator", "noise", "cause"),
    [
        ([0, -0.2], 0.0, "moves against its set point"),
        ([0, 0.0], 0.0, "does not move with its set point"),
        ([0, 0.0], 1e-4, "does not move with its set point"),
    ],
)
def test_a_drive_that_cannot_be_tuned_is_named_and_no_file_is_written(
    numerator, noise, cause, tmp_path
):
    with pytest.raises(TuningError, match=f"motor {cause}"):
        tune(Filter(125, numerator, [1, -0.8], noise), tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_tuner_keeps_to_the_position_limits(tmp_path):
    drive = Filter(125, [0, 0.2], [1, -0.8], 1e-6)
    _, (_, set_points) = tune(drive, tmp_path, {"reference.max_position": [0.1]})
    assert 0.03 < set_points.max() < 0.1


def test_the_tuner_keeps_to_the_speed_limit(tmp_path):
    drive = Filter(125, [0, 0.2], [1, -0.8], 1e-6)
    _, (_, set_points) = tune(drive, tmp_path, {"reference.max_velocity": [0.08]})
    assert 0.02 < np.abs(np.diff(set_points)).max() * 125 <= 0.08 * (1 + 1e-9)


def test_several_drives_are_measured_at_once(tmp_path):
    lags = [0.01, 0.02, 0.04]
    drives = [Filter(125, [0, 1 - (a := lag / (lag + 0.008))], [1, -a], 1e-6) for lag in lags]
    three = {key: FILE[key] * 3 for key in ("controller.max_correction", "tune.travel")}
    tuner, t = Tuner(Config.from_parameters(FILE | three | {"model.joints": [*"abc"]})), 0.0
    while not tuner.done:
        for drive, u in zip(drives, tuner.step(t, [it.read() for it in drives]), strict=True):
            drive.send(u)
        t += 0.008
    tuner.save(tmp_path / "tuned.yaml")
    loop = Loop(load_config(tmp_path / "tuned.yaml"))
    assert t <= 30
    for t in 0.008 * np.arange(100):
        x = np.full(3, 0.1 * t)
        lead = loop.step(t, x, [*x, 0.1, 0.1, 0.1], [0.1, 0.1, 0.1, 0, 0, 0]) - x
    assert lead / 0.1 == pytest.approx(np.add(lags, 0.008), rel=0.01)
