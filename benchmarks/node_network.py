"""Robot, observer and controller on three hosts, with 2% packet loss and 2 s partitions.

    sudo python benchmarks/node_network.py

The hosts are network namespaces on a bridge, which it makes and removes again; nothing leaves
them. It needs root, iproute2 and nftables.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from node_rig import Rig, Robot, servo, verdict
from std_srvs.srv import Trigger

ADDRESSES = {"robot": "10.77.0.1", "observer": "10.77.0.2", "controller": "10.77.0.3"}
LOSS_PERCENT = 2
PARTITION = 2.0  # s
TIMEOUT = 0.25  # s
SAFE = -1.0  # against the bias, and a value that the law will not hit by chance


def shell(command):
    subprocess.run(command.split(), check=True)


def nft(host, rule):
    subprocess.run(["ip", "netns", "exec", host, "nft", rule], check=True)


def build_hosts(name, stack):
    for host in ("switch", *ADDRESSES):
        shell(f"ip netns add {name}{host}")
        stack.callback(shell, f"ip netns del {name}{host}")
    shell(f"ip -n {name}switch link add name hub up type bridge mcast_snooping 0")
    for role, address in ADDRESSES.items():
        host = name + role
        shell(f"ip -n {host} link add eth0 type veth peer name {role} netns {name}switch")
        shell(f"ip -n {name}switch link set {role} master hub up")
        shell(f"ip -n {host} address add {address}/24 dev eth0")
        for setting in ("link set lo up", "link set eth0 up", "route add 224.0.0.0/4 dev eth0"):
            shell(f"ip -n {host} {setting}")
        nft(host, "add table ip faults")
        for chain in ("loss", "cuts"):
            nft(host, f"add chain ip faults {chain} {{ type filter hook input priority 0; }}")
        lose = f"numgen random mod 100 < {LOSS_PERCENT} drop"
        nft(host, f"add rule ip faults loss iifname eth0 {lose}")


class Links:
    """Cuts are made where packets arrive, so that a sender notices nothing, as in a real one."""

    def __init__(self, name):
        self._name = name

    def cut(self, sender, receiver):
        nft(self._name + receiver, f"add rule ip faults cuts ip saddr {ADDRESSES[sender]} drop")

    def isolate(self, host):
        for other in ADDRESSES.keys() - {host}:
            self.cut(host, other)
            self.cut(other, host)

    def heal(self):
        for role in ADDRESSES:
            nft(self._name + role, "flush chain ip faults cuts")


def meanwhile(robot, action, *arguments):
    """nft takes a while to start, and the robot must not wait for it."""
    with ThreadPoolExecutor(1) as worker:
        change = worker.submit(action, *arguments)
        while not change.done():
            robot.error(robot.period)
        change.result()


def typical_error(robot, settle=6.0):
    robot.error(settle)
    return np.median([robot.error(1.0) for _ in range(5)])


def time_to_safe(robot, seconds):
    """Run on; how long it took until the robot was holding the safe command."""
    started, delay = time.perf_counter(), np.inf
    for _ in robot.cycles(seconds):
        if robot.u[0] == SAFE:
            delay = min(delay, time.perf_counter() - started)
    return delay


def recover(robot, client):
    for _ in range(10):
        answer = client.call_async(Trigger.Request())
        robot.error(0.5)
        if answer.done() and answer.result().success:
            return


def experiment(name):
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    os.environ["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"  # the namespaces share their memory
    config = servo(
        plant__rate=250, command__delay=0.004, command__safe=[SAFE], state__timeout=TIMEOUT
    )
    links, met = Links(name), []
    with Rig(loopback=False) as rig:
        path = rig.robot_file(config)
        on = {role: ["ip", "netns", "exec", name + role] for role in ADDRESSES}
        controller = rig.start_node("controller", path, prefix=on["controller"])
        classical = rig.start_node(
            "observer", path, "--set=observer.exosystem=constant", prefix=on["observer"]
        )
        client = rig.node.create_client(Trigger, "/erdo/controller/recover")
        robot = Robot(rig, config)
        robot.wait_for(2)
        baseline = typical_error(robot, settle=2.0)
        classical.terminate()
        rig.start_node("observer", path, prefix=on["observer"])

        def check_rejection(label, settle=6.0):
            factor = baseline / typical_error(robot, settle)
            met.append(verdict(label, f"{factor:.1f} times", "5 (classical / ours)", factor >= 5))

        check_rejection(f"{LOSS_PERCENT}% loss", settle=15.0)

        meanwhile(robot, links.isolate, "observer")
        robot.error(PARTITION)
        meanwhile(robot, links.heal)
        check_rejection("after the observer was cut off")

        meanwhile(robot, links.cut, "robot", "controller")
        delay = time_to_safe(robot, PARTITION)
        meanwhile(robot, links.heal)
        limit = TIMEOUT + 0.05
        label = "states cut off: safe command at the robot after"
        met.append(verdict(label, f"{1e3 * delay:.0f} ms", f"{1e3 * limit:.0f} ms", delay <= limit))
        recover(robot, client)
        check_rejection("after that, and a call to recover")

        meanwhile(robot, links.isolate, "controller")
        robot.error(PARTITION)  # nothing can reach the robot, which holds its last command
        meanwhile(robot, links.heal)
        delay = time_to_safe(robot, 1.0)
        label = "controller cut off: safe command after the link is back"
        met.append(verdict(label, f"{1e3 * delay:.0f} ms", "it arrives", np.isfinite(delay)))
        recover(robot, client)
        check_rejection("after that, and a call to recover")
        trips = controller.output().count("tripped")
        met.append(verdict("trips", str(trips), "2, one a cut", trips == 2))
        print(controller.output())
    return all(met)


def main():
    if name := os.environ.get("ERDO_HOSTS"):  # set below: this is the robot's host
        return int(not experiment(name))
    argparse.ArgumentParser(description=__doc__.partition("\n")[0]).parse_args()
    name = os.environ["ERDO_HOSTS"] = f"erdo{os.getpid()}_"
    with contextlib.ExitStack() as stack:
        build_hosts(name, stack)
        inside = ["ip", "netns", "exec", f"{name}robot", sys.executable, __file__]
        return subprocess.run(inside).returncode


if __name__ == "__main__":
    raise SystemExit(main())
