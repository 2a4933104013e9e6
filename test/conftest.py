"""Fixtures for the whole suite."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from erdo_ros import Config, Loop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which other people measured and the project does not hold."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ERDO_DATA", default))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent: set ERDO_DATA to their folder")
    return folder


class Mass:
    """A unit mass and its loop. It is integrated here, so it shares no code with the simulator."""

    def __init__(self, parameters=(), push=lambda t: 0.0, rate=250, noise=0.0, start=0.0):
        keys = {"model.joints": ["motor"], "model.inertia": [1.0], **dict(parameters)}
        self.config = Config.from_parameters(keys)
        self.loop = Loop(self.config)
        self.push, self.period, self.noise = push, 1 / rate, noise
        self.time, self.position, self.velocity, self.target = 0.0, start, 0.0, start
        self._random = np.random.default_rng(0)

    def measure(self):
        noise = self.noise * self._random.standard_normal()
        if self.config.state.velocity == "derived":
            return [self.position + noise]
        return [self.position, self.velocity + noise]

    def command(self, stamp):
        return self.loop.step(stamp, self.measure(), [self.target, 0.0], [0.0, 0.0])[0]

    def advance(self, u):
        acceleration = u + self.push(self.time + self.period / 2)
        self.position += self.period * (self.velocity + self.period * acceleration / 2)
        self.velocity += self.period * acceleration
        self.time += self.period

    def run(self, duration, shift=0.0, command=None):
        """A record a sample. The stamps are the time plus `shift`."""
        rows = []
        for _ in range(round(duration / self.period)):
            u = (command or self.command)(self.time + shift)
            miss = self.loop.estimate.disturbance[0] - self.push(self.time)
            rows.append((self.time, self.position - self.target, u, miss))
            self.advance(u)
        return np.rec.fromrecords(rows, names="time,error,command,estimate_error")


@pytest.fixture(scope="session")
def mass():
    return Mass


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the dev extra")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def open_page(browser):
    """Open an HTML file. The test fails if it then errs, asks for anything or raises a dialog."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
    page.set_default_timeout(90_000)  # drawing is slow on a busy machine
    faults = []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))

    def open_(path):
        page.goto(path.as_uri())
        for plot in page.locator(".plot").all():
            plot.scroll_into_view_if_needed()
            plot.locator(".scatterlayer .trace").first.wait_for(state="attached")
        return page

    yield open_
    page.close()
    assert faults == []
