"""One process's ROS context, executor and signals."""

import argparse
import gc
import inspect
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar

import rclpy
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from erdo_ros.config.overrides import add_overrides, overrides_from
from erdo_ros.errors import ConfigError, ErdoError
from erdo_ros.nodes.base import ErdoNode
from erdo_ros.nodes.runtime.priority import give_way
from erdo_ros.nodes.runtime.transport import keep_on_loopback, without_shared_memory
from erdo_ros.threads import one_blas_thread

__all__ = ["Process", "bring_up", "keep_on_loopback", "run_node"]

NodeT = TypeVar("NodeT", bound=Node)

# Ctrl-Z too: a suspended controller would leave its last command acting.
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
_POLL_PERIOD = 0.05  # s: how long an idle executor takes to notice a signal
_SWITCH_INTERVAL = 1e-4  # s: how long a worker thread may keep the interpreter from a callback


class Process:
    """Owns rclpy for the length of a `with` block, and closes its nodes on every way out.

    rclpy's own signal handlers shut the context down at once, and then no safe command could be
    sent. Here a signal only sets `interrupted`, which ends `spin`.
    """

    def __init__(self, arguments: Sequence[str] = ()) -> None:
        self.interrupted = False
        self._arguments = list(arguments)
        self._exit = ExitStack()

    def __enter__(self) -> "Process":
        with ExitStack() as stack:
            for number in _ENDING_SIGNALS:
                if number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN:
                    continue  # under nohup
                stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(_SWITCH_INTERVAL)
            stack.enter_context(without_shared_memory())
            try:
                rclpy.init(args=self._arguments, signal_handler_options=SignalHandlerOptions.NO)
            except RuntimeError as error:
                raise ConfigError(f"ROS cannot start: {error}") from None
            stack.callback(rclpy.shutdown)
            self.executor = fastest_executor()
            stack.callback(self.executor.shutdown)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        gc.unfreeze()
        self._exit.close()

    def add(self, node: NodeT) -> NodeT:
        """Spin this node too. Nodes are closed in the reverse order."""
        self.executor.add_node(node)
        self._exit.callback(node.close if isinstance(node, ErdoNode) else node.destroy_node)
        self._exit.callback(self.executor.remove_node, node)
        if isinstance(node, ErdoNode) and node.LINGER:
            self._exit.callback(self.linger, node.LINGER)
        return node

    def spin(self, until: Callable[[], bool] = lambda: False) -> None:
        # A full collection would otherwise walk every imported module, for tens of milliseconds.
        gc.freeze()
        # So would the first log call, in search of its caller, unless inspect's cache is filled.
        inspect.getframeinfo(sys._getframe())
        spin_once = self.executor.spin_once
        with one_blas_thread():
            while not (self.interrupted or until()):
                spin_once(_POLL_PERIOD)

    def linger(self, seconds: float) -> None:
        """Go on spinning for a while, interrupted or not."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self.executor.spin_once(_POLL_PERIOD)

    def _interrupt(self, *_: object) -> None:
        self.interrupted = True


def fastest_executor() -> Executor:
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:  # before Jazzy's later releases
        return SingleThreadedExecutor()
    return EventsExecutor()


def run_node(kind: type[ErdoNode], parser: argparse.ArgumentParser | None = None) -> int:
    """A node's executable. The options that `parser` adds go to the node's constructor."""
    parser = parser or argparse.ArgumentParser()
    parser.prog, parser.description = kind.NAME, (kind.__doc__ or "").partition("\n")[0]
    parser.add_argument("--config", dest="source", metavar="SCENARIO_OR_FILE")
    parser.add_argument("--activate", action="store_true", help="configure and activate at once")
    parser.add_argument(
        "--launcher", type=int, metavar="PID", help="shut down when this process has ended"
    )
    add_overrides(parser)
    # For after the block: a launcher repeats the terminal's Ctrl-C, which would spoil a clean exit.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if kind.IS_BACKGROUND:
        give_way()
    try:
        with Process(sys.argv) as process:
            arguments = parser.parse_args(remove_ros_args(sys.argv)[1:])
            options = {**vars(arguments), "overrides": overrides_from(arguments)}
            activate, launcher = options.pop("activate"), options.pop("launcher")
            node = process.add(kind(**options))
            node.leads_process = True
            is_orphan = partial(has_ended, launcher) if launcher else lambda: False
            if (activate or node.was_running()) and not (process.interrupted or is_orphan()):
                bring_up([node])
            process.spin(is_orphan)
    except ErdoError as error:
        print(f"{kind.NAME}: {error}", file=sys.stderr)
        return 2
    return 0


def has_ended(process_id: int) -> bool:
    """Quick for our parent. It is not the parent where a launch prefix stands between."""
    if os.getppid() == process_id:
        return False
    try:
        status = Path(f"/proc/{process_id}/stat").read_bytes()
    except OSError:
        return True
    return status.rpartition(b")")[2].split()[0] == b"Z"


def bring_up(nodes: Sequence[ErdoNode]) -> None:
    """Configure them all, then activate them in order. Raises the first failure."""
    for node in nodes:
        node.trigger_configure()
        if not node.is_configured:
            raise ConfigError(node.failure)
    for node in nodes:
        node.trigger_activate()
        if not node.is_active:
            raise ConfigError(node.failure)
