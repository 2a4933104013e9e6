"""The nodes in lock step with a simulated robot in another process, so load changes no result."""

import re

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import JointState

from erdo_ros.nodes.controller import ControllerNode
from erdo_ros.nodes.messages import qos
from erdo_ros.nodes.observer import ObserverNode
from erdo_ros.nodes.plant import PlantNode


def run(graph, spawn_node, scenario, overrides, seconds, *topics, namespace="/erdo"):
    """Each topic's messages, in the stretch between the two times of `seconds`."""
    changes = [f"--set={name}={value}" for name, value in overrides.items()]
    plant = spawn_node("plant", scenario, *changes, "--ros-args", "-r", f"__ns:={namespace}")
    found = [graph.collect(JointState, f"{namespace}/{name}", qos.LOCK_STEP) for name in topics]
    for kind in (ObserverNode, ControllerNode):
        graph.start(kind, scenario, overrides=overrides, namespace=namespace)
    for second in range(1, seconds[1] + 1):
        graph.until(lambda s=second: all(each and each[-1].header.stamp.sec >= s for each in found))
    plant.terminate()
    return [[m for m in each if seconds[0] <= m.header.stamp.sec < seconds[1]] for each in found]


def test_an_arm_with_an_unknown_payload_tracks_better_than_with_the_classical_observer(
    graph, spawn_node
):
    pytest.importorskip("mujoco")
    errors = {}
    for kind, seconds in (("constant", (2, 4)), ("tones", (6, 8))):
        changes = {"observer.exosystem": kind, "plant.rate": 250, "command.delay": 0.004}
        (states,) = run(
            graph, spawn_node, "arm", changes, seconds, "controller/state", namespace=f"/{kind}"
        )
        is_error = [name.endswith("/error") for name in states[0].name]
        errors[kind] = np.sqrt(np.mean(np.array([m.position for m in states])[:, is_error] ** 2))
    assert errors["tones"] < errors["constant"] / 5


def test_the_estimate_stays_right_while_the_command_saturates(graph, spawn_node):
    changes = {"command.limit": [1.0], "plant.rate": 100, "plant.bias": [0.0]}
    changes |= {"plant.tone_frequencies": [1 / np.pi], "plant.tone_amplitudes": [3.0]}
    topics = "controller/applied", "observer/disturbance", "plant/disturbance"
    found = run(graph, spawn_node, "servo", changes, (1, 4), *topics)
    u, estimate, truth = (np.array([message.effort[0] for message in each]) for each in found)
    assert np.abs(u).max() == 1.0
    assert np.abs(estimate - truth).max() < 0.3  # the classical observer's lag alone gives 0.2


def test_holding_still_at_100_hz_with_noise_does_not_chatter(graph, spawn_node):
    changes = {"plant.rate": 100, "plant.tone_amplitudes": [0.0, 0.0, 0.0]}
    (applied,) = run(graph, spawn_node, "servo", changes, (1, 2), "controller/applied")
    # The gains, about 80 in all, pass noise of 1e-3 as 0.08. A switching term would add 1 or more.
    assert np.std([message.effort[0] for message in applied]) < 0.15


def test_an_oscillation_of_our_own_making_is_reported_with_its_frequency(graph):
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
    for kind in (PlantNode, ObserverNode, ControllerNode):
        graph.start(kind, "flexible")

    def warnings():
        statuses = [status for message in diagnostics for status in message.status]
        return [each for each in statuses if "erdo tune" in each.message]

    graph.until(warnings)
    assert warnings()[0].level == DiagnosticStatus.WARN
    assert re.search(r"motor .* [\d.]+ Hz", warnings()[0].message)
