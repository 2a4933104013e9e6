"""The docs stay true: the parameter page is current, and examples, names and links work."""

import re
from pathlib import Path

import pytest

from erdo_ros.config import PARAMETERS
from erdo_ros.config.page import page
from erdo_ros.config.schema import SECTIONS

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def test_parameter_page_is_current():
    written = (ROOT / "docs" / "parameters.md").read_text("utf-8")
    assert written == page(), "run: python -m erdo_ros.config.page > docs/parameters.md"


def test_library_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "library.md").read_text("utf-8")
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert all("assert " in example for example in examples)
    exec("\n".join(examples), {})
    assert (tmp_path / "history.json").is_file()


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_parameters_that_a_page_sets_exist(path):
    name = rf"((?:{'|'.join(SECTIONS)})\.\w+)"
    named = re.findall(rf"(?:`|--set \"?){name}(?:: |=)", path.read_text("utf-8"))
    assert set(named) <= set(PARAMETERS)


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", path.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        if anchor and target.suffix == ".md":
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], link
