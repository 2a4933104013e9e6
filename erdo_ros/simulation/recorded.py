"""A recorded signal, played back as a disturbance."""

import warnings
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.io import wavfile

from erdo_ros.arrays import Array
from erdo_ros.config.plant import PlantSection
from erdo_ros.errors import ConfigError
from erdo_ros.logs import read_signal


class RecordedSignal:
    """A cubic spline through the samples, less their mean. Past the end, the last value stays."""

    def __init__(self, plant: PlantSection) -> None:
        path = Path(plant.recording).expanduser()
        if not path.is_file():
            raise ConfigError(f"plant.recording is {path}, but there is no such file")
        if path.suffix.lower() == ".wav":
            times, values = _read_wav(path, plant.recording_column or "1")
        elif plant.recording_column:
            unit = None if plant.recording_time_unit == "auto" else plant.recording_time_unit
            times, values = read_signal(path, plant.recording_column, time_unit=unit)
        else:
            raise ConfigError(f"plant.recording_column must name the column of {path} to play")
        usable = np.isfinite(values)
        times, values = times[usable], values[usable]
        if len(times) < 2:
            raise ConfigError(f"plant.recording is {path}, but it needs two samples or more")
        times = (times - times[0]) / plant.recording_speed
        self._end = times[-1]
        self._spline = CubicSpline(times, plant.recording_scale * (values - values.mean()))

    def __call__(self, times: Array) -> Array:
        return self._spline(np.minimum(times, self._end))[:, None]


def _read_wav(path: Path, channel: str) -> tuple[Array, Array]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Chunk .* not understood")  # tags, not samples
            rate, samples = wavfile.read(path)
    except Exception as error:  # scipy raises whatever a broken header leads to
        raise ConfigError(f"plant.recording {path} is not a readable WAV file: {error}") from error
    samples = samples if samples.ndim == 2 else samples[:, None]
    if not channel.isdecimal() or not 1 <= int(channel) <= samples.shape[1]:
        raise ConfigError(
            f"plant.recording_column is {channel}, but {path} has channels 1 to {samples.shape[1]}"
        )
    full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (8 * samples.itemsize - 1)
    return np.arange(len(samples)) / rate, samples[:, int(channel) - 1].astype(float) / full_scale
