"""report.html in a real browser, with no network."""

import shutil

import numpy as np
import pytest

from erdo_ros.analysis.report.wording import percent
from erdo_ros.cli.main import main

MARKUP = "</script><img src=x onerror=alert(1)><b>&amp;$plots"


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
def open_report(browser):
    """Open a report. The test fails if the page then errs, asks for anything or raises a dialog."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
    page.set_default_timeout(90_000)  # drawing is slow on a busy machine
    faults = []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))

    def open_(output):
        page.goto((output.folder / "report.html").as_uri())
        for plot in page.locator(".plot").all():
            plot.scroll_into_view_if_needed()
            plot.locator(".scatterlayer .trace").first.wait_for(state="attached")
        return page

    yield open_
    page.close()
    assert faults == []


def test_the_page_leads_with_the_summarys_answer_and_zooms(held_joint, open_report):
    time = np.arange(0, 9, 0.004)
    output = held_joint(time, np.sin(2 * np.pi * 4.7 * time))
    page = open_report(output)

    assert page.inner_text("h1") == "Learning would help."
    answer = page.inner_text("#answer")
    assert "4.7 Hz" in answer
    assert percent(output.channel["share_cancelled"]) in answer
    assert percent(output.channel["classical_share_cancelled"]) in answer
    assert {"Spectra before and after", "Learned frequencies"} < set(
        page.locator("h3").all_inner_texts()
    )

    plot = page.locator(".plot").first
    plot.scroll_into_view_if_needed()
    box = plot.locator(".nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 50, steps=4)
    page.mouse.up()
    assert plot.evaluate("plot => plot.layout.xaxis.range") == pytest.approx([3.6, 5.4], abs=0.1)


def test_our_own_bag_shows_s_and_the_command_and_names_stay_text(analyze, open_report, tmp_path):
    names = f"--set=model.joints=['{MARKUP}', b]"
    bag = tmp_path / "<i>bag"
    assert main(["simulate", "two_mass", names, "--duration=1", f"--record={bag}"]) == 0
    page = open_report(analyze(bag, "two_mass", names))

    assert {"The learned S", "Tracking error", "Command"} < set(
        page.locator("h3").all_inner_texts()
    )
    assert MARKUP in page.locator(".legendtext").all_text_contents()
    assert page.title() == "erdo analyze: <i>bag"
    assert page.locator("img, i").count() == 0


def test_a_name_with_markup_stays_text_in_the_answer(held_joint, open_report):
    page = open_report(held_joint(np.arange(0, 1, 0.004), 1.0, name=MARKUP))

    assert page.inner_text("#answer tbody a") == page.inner_text("#group-0 h2") == MARKUP
    assert MARKUP in page.inner_text("#problems")
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(
    ("share", "text"), [(0.99999, "99.99%"), (0.9567, "95.6%"), (0.5, "50%"), (-0.253, "-26%")]
)
def test_a_share_is_never_rounded_up(share, text):
    assert percent(share) == text
