"""Which process runs under real-time scheduling, as the kernel reports it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.runtime.priority import real_time


@pytest.fixture
def permitted():
    probe = "import os; os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(40))"
    is_refused = subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode
    if is_refused or priority_of(0):
        pytest.skip("real-time scheduling is not permitted here, or is in force already")


def priority_of(thread):
    return os.sched_getparam(thread).sched_priority


def test_threads_that_start_later_stay_normal_and_all_is_undone(permitted):
    with ThreadPoolExecutor(1) as earlier, ThreadPoolExecutor(1) as later:
        earlier.submit(int).result()
        with real_time(7):
            assert priority_of(0) == earlier.submit(priority_of, 0).result() == 7
            assert later.submit(priority_of, 0).result() == 0
        assert priority_of(0) == earlier.submit(priority_of, 0).result() == 0


def test_a_priority_that_is_already_set_is_kept(permitted):
    with real_time(7):
        with real_time(9):
            assert priority_of(0) == 7
        assert priority_of(0) == 7


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, 40), ({"controller.priority": 0}, 0), ({"controller.mode": "watch"}, 0)],
)
def test_a_controllers_process_has_its_priority_while_configured(
    permitted, graph, parameter_file, spawn, changes, expected
):
    controller = spawn("-m", "erdo_ros.nodes.controller", "--config", parameter_file(changes))
    assert graph.transition("controller", label="configure")
    assert priority_of(controller.pid) == expected
    assert graph.transition("controller", label="cleanup")
    assert priority_of(controller.pid) == 0


def test_a_controller_in_your_own_process_leaves_it_alone(permitted, graph, parameter_file):
    graph.process.add(ControllerNode(source=parameter_file()))
    assert graph.transition("controller", label="configure")
    assert priority_of(0) == 0


def test_a_refusal_is_logged_and_the_controller_runs(graph, parameter_file, monkeypatch, capfd):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "sched_getscheduler", lambda _: os.SCHED_OTHER)
    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    graph.process.add(ControllerNode(source=parameter_file())).leads_process = True
    assert graph.transition("controller", label="configure")
    assert graph.transition("controller", label="activate")
    assert "without real-time priority (Operation not permitted)" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("name", "more", "niceness"), [("observer", [], 0), ("recorder", ["bag"], 5)]
)
def test_only_the_recorder_gives_way(graph, parameter_file, spawn, name, more, niceness):
    """A nice observer starves beside busy programs, and the controller then runs without it."""
    node = spawn("-m", f"erdo_ros.nodes.{name}", *more, "--config", parameter_file())
    assert graph.transition(name, label="configure")
    assert os.getpriority(os.PRIO_PROCESS, node.pid) == min(os.nice(0) + niceness, 19)
