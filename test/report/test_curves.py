import numpy as np

from erdo_ros.report import thin


def test_a_thinned_curve_keeps_every_peak_at_its_time():
    time = np.arange(10_000.0)
    values = np.zeros((len(time), 2))
    values[1234, 0], values[9999, 1] = 5.0, -7.0

    blocks = [(time[:6001], values[:6001]), (time[6001:], values[6001:])]
    (times, up), (other_times, down) = thin(blocks, len(time), points=100)

    assert len(times) <= 104
    assert np.all(np.diff(times) >= 0)
    assert (times[up.argmax()], up.max()) == (1234, 5.0)
    assert (other_times[down.argmin()], down.min()) == (9999, -7.0)
