"""report.html in a real browser, with no network."""

import numpy as np
import pytest

from erdo_ros.analysis.report.wording import percent
from erdo_ros.cli.main import main

MARKUP = "</script><img src=x onerror=alert(1)><b>&amp;$plots"


@pytest.fixture
def open_report(open_page):
    return lambda output: open_page(output.folder / "report.html")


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
