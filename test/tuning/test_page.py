"""The page in a real browser, with no network."""

from dataclasses import replace

import numpy as np
import pytest

from erdo_ros.tuning.page import render_page

MARKUP = "</script><img src=x onerror=alert(1)>"


def test_the_page_leads_with_the_answer_and_draws_the_measurement(flexible, open_page):
    page = open_page(flexible.path.with_suffix(".html"))

    assert page.inner_text("h1").startswith("motor is tuned. Tones up to")
    for text in ("19 Hz", "10.7 Hz", "2.5 (the model had 4.5)", "Phase margin", "2e-06 rad"):
        assert text in page.inner_text("#answer")
    assert "controller.mode: control" in page.inner_text("#next")
    assert "erdo run tuned.yaml" in page.inner_text("#next")
    assert page.locator("h3").all_inner_texts()[:3] == ["Gain", "Phase", "Sensitivity"]

    gain = page.locator(".plot").first
    assert gain.locator(".scatterlayer .js-fill").count() == 1
    assert gain.locator(".point").count() > 200
    fit = "plot => plot.data.filter(t => t.name == 'Fit').map(t => [[...t.x], [...t.y]])[0]"
    hertz, decibels = np.array(gain.evaluate(fit))
    assert hertz[hertz > 12][decibels[hertz > 12].argmax()] == pytest.approx(19, abs=0.3)


def test_names_stay_text_and_a_phone_needs_no_scrolling_sideways(flexible, open_page, tmp_path):
    result = flexible.tuner.result
    joints = (replace(result.joints[0], name=MARKUP, feedback=None),)
    (tmp_path / "page.html").write_text(render_page(replace(result, joints=joints), MARKUP))
    page = open_page(tmp_path / "page.html")

    assert page.inner_text("#group-0 h2") == MARKUP
    assert page.locator("img").count() == 0
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 390")
