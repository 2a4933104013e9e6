"""The shares, against the simulator's truth and against closed forms."""

import numpy as np
import pytest

from erdo_ros.analysis.comparison import Comparer, Signal

TIME = np.arange(0, 16, 0.004)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"plant.velocity_noise": 0.02},  # differenced, seven times the disturbance
        {"state.velocity": "derived", "plant.position_noise": 1e-5, "command.delay": 0.006},
    ],
    ids=["quiet", "noisy", "positions_only"],
)
def test_the_share_is_what_the_predictions_truly_leave(record, analyze, overrides):
    overrides = {"plant.rate": 500.0, "command.delay": 0.002, **overrides}
    table, truth, estimates = record("servo", 12.0, overrides)
    output = analyze(table, "servo", *(f"--set={key}={value}" for key, value in overrides.items()))

    delay, late = overrides["command.delay"], round(overrides["command.delay"] * 500)
    true_mean = (truth.disturbance[late:-1, 0] + truth.disturbance[late + 1 :, 0]) / 2
    predicted = [each.mean(each.time + delay, each.time + delay + 0.002)[0] for each in estimates]
    scored = slice(round(500 * output.summary["scored_from"]), len(true_mean))
    left = true_mean[scored] - predicted[scored]
    in_band = np.fft.rfftfreq(len(left), 0.002) <= output.channel["band"]
    slow = np.fft.irfft(np.fft.rfft(left) * in_band, len(left))
    true_share = 1 - rms(slow) / rms(true_mean[scored])

    assert output.channel["disturbance_rms"] == pytest.approx(rms(true_mean[scored]), rel=0.03)
    assert output.channel["share_cancelled"] == pytest.approx(true_share, abs=0.02)
    assert output.channel["noise_rms"] == pytest.approx(rms(left - slow), rel=0.2)
    assert output.channel["verdict"] == "helps"


@pytest.mark.parametrize("delay", [0.0, 0.01, 0.05])
def test_the_classical_share_is_that_of_a_late_first_order_filter(held_joint, delay):
    speed = 2 * np.pi * 3.0
    flags = ("--measured-input", f"--set=command.delay={delay}")
    channel = held_joint(TIME, np.sin(speed * TIME), *flags).channel

    response = 30 / (30 + 1j * speed) * np.exp(-1j * speed * (delay + 0.002))  # and half a hold
    assert channel["classical_share_cancelled"] == pytest.approx(1 - abs(1 - response), abs=0.01)
    assert channel["share_cancelled"] > 0.98


@pytest.mark.parametrize("velocity", ["measured", "derived"])
def test_the_classical_share_is_that_of_the_constant_exosystem(held_joint, velocity):
    time = np.delete(TIME[:1500], slice(900, 1000))
    tones, constant = (
        held_joint(time, np.sin(20 * time), f"--set=state.velocity={velocity}", flag).channel
        for flag in ("--set=observer.exosystem=tones", "--set=observer.exosystem=constant")
    )
    assert tones["classical_residual_rms"] == pytest.approx(constant["residual_rms"], rel=1e-9)


def test_uneven_and_lost_samples_leave_the_answer_as_it_is(record, analyze):
    faults = {"plant.rate": 500.0, "plant.jitter": 0.001, "plant.drop_probability": 0.05}
    even, uneven = (
        analyze(record("servo", 9.0, overrides)[0], "servo").channel
        for overrides in ({"plant.rate": 500.0}, faults)
    )
    assert uneven["frequencies"] == pytest.approx([1.3, 4.7, 11.0], rel=0.01)
    for key in ("share_cancelled", "classical_share_cancelled"):
        assert uneven[key] == pytest.approx(even[key], abs=0.02)


def test_a_prediction_acts_one_delay_late_across_blocks():
    rows, period = 10_050, 0.125
    ramp, lengths = np.arange(rows, dtype=float), np.full(rows, period)
    steps = np.column_stack([lengths, 0 * lengths, ramp * period, ramp, ramp])

    comparer = Comparer(["a"], period, delay=2.5 * period)
    for part in np.array_split(steps, 7):
        comparer.add(part[:, 2], part)
    comparison = comparer.finish()
    signals = comparison.split(comparison.series.read()[1])[:, :, 0]

    assert signals[Signal.MEASURED] == pytest.approx(ramp[1:])
    assert signals[Signal.LEFT_BY_LEARNED][4:] == pytest.approx(1 + 2.5)


@pytest.mark.parametrize("kind", ["sensor noise", "bias", "coloured noise"])
def test_it_says_so_where_there_is_nothing_to_learn(held_joint, kind):
    noise = np.random.default_rng(1).normal(size=len(TIME))
    disturbance, velocity = {
        "sensor noise": (0.0, 1e-3 * noise),
        "bias": (2.0, 1e-3 * noise),
        "coloured noise": (np.convolve(noise, 0.97 ** np.arange(200))[: len(TIME)], 0.0),
    }[kind]
    output = held_joint(TIME, disturbance, velocity=velocity + 1.0, position=TIME)

    assert output.channel["verdict"] == "no_gain"
    assert "would not help" in output.channel["explanation"]
    assert "would not help" in (output.folder / "report.html").read_text()


def test_a_tone_that_stops_is_still_reported(held_joint):
    channel = held_joint(TIME, np.sin(2 * np.pi * 4 * TIME) * (TIME < 9)).channel
    (tone,) = channel["tones"]
    assert (tone["frequency"], tone["amplitude"]) == pytest.approx((4, 1), rel=0.05)
    assert 9 <= tone["last"] < 14
    assert channel["frequencies"] == []


def test_a_short_recording_gets_estimates_but_no_share(held_joint):
    output = held_joint(TIME[:20], 1.0)
    assert output.estimate.shape == (20, 2)
    assert (output.channel["verdict"], output.channel["share_cancelled"]) == ("unknown", None)
