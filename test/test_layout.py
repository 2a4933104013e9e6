"""Imports go one way, and only the nodes need ROS. CONTRIBUTING.md has the map."""

import ast
import re
from pathlib import Path

import pytest

import erdo_ros

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "erdo_ros"
HELPERS = ("errors", "arrays", "text", "threads", "timing")
LAYERS = (
    *HELPERS,
    *("config", "models", "sensing", "observer", "control", "loop", "logs", "simulation"),
    *("report", "tuning", "analysis", "__init__", "nodes", "cli", "__main__"),
)
ROS = re.compile(r"rclpy|launch(_ros)?|\w+_(msgs|srvs|interfaces)|ament_\w+")


def imports(layer):
    """Each file of a layer with each name that it imports, inside functions too."""
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, each.name) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path.name, f"{node.module}.{each.name}") for each in node.names)


def test_every_part_of_the_package_has_its_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_before_it(layer):
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    allowed += tuple(erdo_ros.__all__) if "__init__" in allowed else ()
    ours = [(file, name) for file, name in imports(layer) if name.startswith("erdo_ros.")]
    assert [(file, name) for file, name in ours if name.split(".")[1] not in allowed] == []


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if layer != "nodes"])
def test_only_the_nodes_import_ros(layer):
    assert [each for each in imports(layer) if ROS.fullmatch(each[1].split(".")[0])] == []


def test_the_paper_and_the_learner_do_not_know_each_other():
    for one, other in (("matrix", "periodic"), ("periodic", "matrix")):
        assert not [each for each in imports(f"observer/{one}") if f"observer.{other}" in each[1]]


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], ids=lambda page: page.name
)
def test_the_files_and_imports_that_a_page_names_exist(page):
    text = page.read_text("utf-8")
    for path in re.findall(r"`((?:\w+/)+\w+\.py)`", text):
        assert (PACKAGE / path).exists() or (ROOT / path).exists(), path
    for line in re.findall(r"^from erdo_ros\S* import .*", text, re.MULTILINE):
        exec(line, {})
