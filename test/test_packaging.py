"""Whatever the package needs has a way in, and its absence a clear message."""

import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from erdo_ros.errors import FROM_PIP

ROOT = Path(__file__).resolve().parents[1]

# Each is in rosdistro's rosdep/python.yaml. Look a new one up there before adding it.
ROSDEP_KEYS = {"hypothesis", "matplotlib", "numpy", "pytest", "scipy", "tqdm", "yaml"}


def test_each_dependency_is_a_rosdep_key_or_comes_from_pip():
    named = {each.text for each in ElementTree.parse(ROOT / "package.xml").getroot()}
    from_rosdep = {key[8:] for key in named if key and key.startswith("python3-")}
    assert from_rosdep <= ROSDEP_KEYS
    (required,) = re.findall(r"install_requires=\[(.*?)\]", (ROOT / "setup.py").read_text(), re.S)
    names = {name.lower().removeprefix("py") for name in re.findall(r'"(\w+)', required)}
    assert names - from_rosdep == set(FROM_PIP)


@pytest.mark.parametrize("path", ["docs/install.md", ".github/workflows/ros.yml"])
def test_the_pip_line_brings_the_rest(path):
    (line,) = re.findall(r"pip install --user .*", (ROOT / path).read_text())
    assert all(name in line for name in FROM_PIP)


def run_without(packages, *arguments):
    hide = f"import sys; sys.modules.update(dict.fromkeys({packages!r}))"
    code = f"{hide}; from erdo_ros.cli.main import main; sys.exit(main(sys.argv[1:]))"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_without_them_a_simulation_runs_and_a_recording_says_what_to_install(tmp_path):
    simulate = ["simulate", "servo", "--duration", "0.05"]
    done = run_without(FROM_PIP, *simulate)
    assert done.returncode == 0
    assert "pip install --user threadpoolctl" in done.stderr
    done = run_without(["rosbags"], *simulate, "--record", tmp_path / "bag")
    assert done.returncode == 2
    assert "pip install --user rosbags" in done.stderr


def test_the_arm_names_the_extra_that_brings_all_that_it_needs():
    done = run_without(["pinocchio", "mujoco"], "simulate", "arm")
    assert done.returncode == 2
    assert '".[mujoco]"' in done.stderr
