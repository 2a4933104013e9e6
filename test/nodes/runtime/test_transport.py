"""Which transport a process gets, as the environment asks and as the kernel shows."""

import os
import re
from pathlib import Path

import pytest

from erdo_ros.nodes.runtime.transport import stall_advice, udp_settings

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
LOOPBACK = "0100007F"  # 127.0.0.1, as /proc/net/udp writes it

pytestmark = pytest.mark.skipif(
    os.environ.get("ROS_DISTRO") == "humble" or not stall_advice(), reason="needs Fast DDS of Jazzy"
)


def udp_addresses(pid):
    links = " ".join(os.readlink(each) for each in Path(f"/proc/{pid}/fd").iterdir())
    sockets = re.findall(r"socket:\[(\d+)\]", links)
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows if row[9] in sockets}


def test_a_node_keeps_to_loopback_without_shared_memory_and_a_plain_robot_reaches_it(
    graph, parameter_file, spawn_node, spawn_robot
):
    spawn_robot(plain=True)
    controller = spawn_node("controller", parameter_file(), plain=True)
    graph.until(lambda: "the states have arrived" in controller.output())
    assert udp_addresses(controller.pid) == {LOOPBACK}
    assert "/dev/shm/fast" not in Path(f"/proc/{controller.pid}/maps").read_text()


@pytest.mark.parametrize("environment", [{}, {RANGE: "SUBNET", "ROS_STATIC_PEERS": "robot"}])
def test_on_a_network_it_takes_plain_udp(environment):
    assert udp_settings(environment) == {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


@pytest.mark.parametrize("reach", ["SUBNET", "LOCALHOST"])
@pytest.mark.parametrize(
    "choice",
    [
        {"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"},
        {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"FASTDDS_DEFAULT_PROFILES_FILE": "mine.xml"},
        {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"},
        {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811"},
        {"ROS_LOCALHOST_ONLY": "1"},
    ],
    ids=lambda choice: next(iter(choice)),
)
def test_a_users_choice_stands(reach, choice):
    assert udp_settings({RANGE: reach, **choice}) == {}


def test_a_profile_in_the_working_folder_is_a_choice_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert udp_settings({}) == {}


def test_no_peer_is_cut_off():
    assert udp_settings({RANGE: "LOCALHOST", "ROS_STATIC_PEERS": "robot"}) == {}
    assert RANGE not in udp_settings({RANGE: "LOCALHOST", "ROS_DISTRO": "humble"})  # it ignores it


def test_the_advice_spells_out_the_setting_for_the_robots_process(graph):
    assert f"{RANGE}=SYSTEM_DEFAULT FASTRTPS_DEFAULT_PROFILES_FILE=" in stall_advice()
