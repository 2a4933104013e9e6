"""What the nodes share: a lifecycle that logs its failures, parameters and diagnostics."""

import re
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile
from rclpy.service import Service
from rclpy.subscription import Subscription
from std_srvs.srv import Trigger

from erdo_ros.config import PARAMETERS, Config
from erdo_ros.errors import ConfigError, ErdoError
from erdo_ros.models import Model, build_model
from erdo_ros.nodes.messages import qos, topics
from erdo_ros.nodes.messages.description import wait_for_description
from erdo_ros.nodes.messages.diagnostics import OK, WARN, Report
from erdo_ros.nodes.messages.shortcut import Listener, Outlet, Shortcut
from erdo_ros.nodes.services.parameters import NodeParameters
from erdo_ros.nodes.services.sibling import Sibling, owner

_KIND_LENGTH = 30  # letters by which two faults are told apart
_DISCOVERY_TIME = 4.0  # s after activation in which waiting for a peer is not worth a log
_REPEAT_PERIOD = 5.0  # s between two logs of a fault that recurs with every sample


class ErdoNode(LifecycleNode):
    """A lifecycle node that is set up from a Config.

    A subclass makes its entities in `build`, through the methods here, and they all go again at
    cleanup or when configuring fails. Subscriptions and timers run while inactive too, so each
    callback minds `is_active`.

    Args:
        source: A scenario's name or a parameter file, if the ROS arguments are not all.
        overrides: Values that take precedence over `source`.
        namespace: Where the node lives, unless a ROS argument says otherwise.
    """

    NAME: str
    TASK: str  # names its diagnostics
    LIVE: tuple[str, ...] = ()  # prefixes of the live parameters that it acts on
    LINGER = 0.0  # s for which it goes on listening when its process ends
    IS_BACKGROUND = False  # whether a process of its own gives way to others

    config: Config
    model: Model

    def __init__(
        self,
        source: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        namespace: str = topics.NAMESPACE,
    ) -> None:
        super().__init__(self.NAME, namespace=namespace)
        self.is_configured = False
        self.is_active = False
        self.is_closing = False  # whether its process is ending
        self.lock_step = False
        self.leads_process = False  # whether the process's scheduling is this node's to choose
        self.shortcut: Shortcut = {}  # shared with its sibling, where both are in one process
        self.failure = ""  # why the last transition failed
        self.sibling: Sibling | None = None
        self._warning = ""
        self._complaints: dict[str, float] = {}
        self._entities = ExitStack()
        self._cleanups = 0
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._settings = NodeParameters(self, source, overrides or {}, self._change)
        self._refuse_invalid_transitions()

    def build(self) -> None:
        """Configure: make the algorithm and the entities from `config` and `model`."""
        raise NotImplementedError

    def was_running(self) -> bool:
        """Whether this process replaces one that was active, and so activates itself."""
        return False

    def start(self) -> None:
        """Activate."""

    def stop(self) -> None:
        """Deactivate. It runs on every way out of the active state."""

    def retune(self, config: Config) -> None:
        """Take up a change of live parameters."""

    def connections(self) -> str:
        """What the node reads and writes, for the log."""
        return ""

    def report(self) -> Report:
        """The active node's diagnostics."""
        raise NotImplementedError

    def fault(self, reason: str) -> None:
        """A callback has raised an unexpected error."""

    def advertise(self, message_type: type, topic: str, profile: QoSProfile) -> Publisher:
        publisher = self.create_publisher(message_type, topic, profile)
        self._entities.callback(self.destroy_publisher, publisher)
        return publisher

    def listen(
        self,
        message_type: type,
        topic: str,
        callback: Callable[[Any], None],
        profile: QoSProfile,
        **options: Any,
    ) -> Subscription:
        """The callback is handed each message's CDR bytes."""
        subscription = self.create_subscription(
            message_type, topic, self._guarded(callback), profile, raw=True, **options
        )
        self._entities.callback(self.destroy_subscription, subscription)
        return subscription

    def outlet(self, message_type: type, topic: str, profile: QoSProfile) -> Outlet:
        """`advertise`, for a topic that may take the shortcut."""
        publisher = self.advertise(message_type, topic, profile)
        return Outlet(publisher, self.shortcut.get(topic, ()), is_kept=self.lock_step)

    def listen_to_sibling(
        self, message_type: type, topic: str, callback: Listener, profile: QoSProfile
    ) -> None:
        """`listen`, for a topic that may take the shortcut."""
        if (listeners := self.shortcut.get(topic)) is None:
            self.listen(message_type, topic, callback, profile)
        else:
            listeners.append(guarded := self._guarded(callback))
            self._entities.callback(listeners.remove, guarded)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        guarded = self._guarded(lambda _: callback())
        timer = self.create_timer(period, lambda: guarded(None), clock=self._wall_clock)
        self._entities.callback(self.destroy_timer, timer)

    def defer(self, callback: Callable[[], None]) -> None:
        """Have the executor run `callback` after whatever is already waiting."""
        if self.executor:
            self.executor.create_task(self._guarded(lambda _: callback()), None)

    def serve(self, name: str, action: Callable[[], str]) -> Service:
        """Offer `~/name`, which answers with the action's text, or fails with its ErdoError."""
        cleanups = self._cleanups

        def answer(*_: object) -> Trigger.Response:
            if cleanups != self._cleanups:
                return Trigger.Response(message="the node has been cleaned up")
            return respond(action)

        service = self.create_service(Trigger, f"~/{name}", answer)
        self._entities.callback(self.destroy_service, service)
        return service

    def adopt(self, changes: Mapping[str, Any]) -> None:
        """Take up live parameters that were not set on this node. Raises ConfigError."""
        self._retune(changes)
        self._settings.adopt(changes)

    def at_cleanup(self, action: Callable[[], object]) -> None:
        self._entities.callback(action)

    def delivery(self, free_running: QoSProfile) -> QoSProfile:
        """The profile for a subscription that the loop waits for."""
        return qos.LOCK_STEP if self.lock_step else free_running

    def offer(self, free_running: QoSProfile, period: float = 0.0) -> QoSProfile:
        """The profile for a publisher of each sample, or of one in every `period`."""
        return (
            qos.lock_step_offer(period or 1 / self.config.plant.rate)
            if self.lock_step
            else free_running
        )

    def is_wanted(self, publisher: Publisher) -> bool:
        """Whether a message for display is worth making. Lock step keeps the newest ones."""
        return self.lock_step or publisher.get_subscription_count() > 0

    def now(self) -> int:
        """ROS time in ns."""
        return self.get_clock().now().nanoseconds

    def complain(self, text: str) -> None:
        """Log an error that may recur with every sample. rclpy's own throttle is too slow."""
        kind, now = re.sub(r"[^a-zA-Z]|nan|inf", "", text)[:_KIND_LENGTH], time.monotonic()
        self._complaints = {
            k: at for k, at in self._complaints.items() if now - at < _REPEAT_PERIOD
        }
        if kind not in self._complaints:
            self._complaints[kind] = now
            self.get_logger().error(text)

    def publish_diagnostics(self) -> None:
        report = self.report() if self.is_active else Report(OK, "inactive")
        self._diagnostics.publish(report.to_message(self, self.TASK))
        warning = report.message if report.level == WARN else ""
        if warning.startswith("waiting") and time.monotonic() - self._activated < _DISCOVERY_TIME:
            return
        if warning and warning != self._warning:
            self.get_logger().warning(warning)
        self._warning = warning

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("configure", self._configure, undo=self._release)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("activate", self._activate, undo=self._deactivate)

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("deactivate", self._deactivate)

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("clean up", self._release)

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("shut down", self._release)

    def on_error(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self._attempt("recover", self._release)

    def close(self) -> None:
        """Shut down from whichever state, and destroy the node."""
        self.is_closing = True
        if self._state_machine.current_state[1] in ("unconfigured", "inactive", "active"):
            self.trigger_shutdown()
        self.destroy_node()

    def _configure(self) -> None:
        config = self._settings.gather()
        model = config.model
        if model.type == "urdf" and not (model.urdf or model.robot_description):
            config = config.updated({"model.robot_description": wait_for_description(self)})
        self.model = build_model(config)
        self.config = config
        self.lock_step = topics.runs_in_lock_step(config)
        self._diagnostics = self.advertise(DiagnosticArray, topics.DIAGNOSTICS, qos.RELIABLE)
        self.build()
        self.every(1.0, self.publish_diagnostics)
        self.is_configured = True

    def _activate(self) -> None:
        self.is_active, self._activated = True, time.monotonic()
        self.start()
        if connections := self.connections():
            self.get_logger().info(f"active: {connections}")

    def _deactivate(self) -> None:
        if self.is_active:
            self.is_active = False
            self.stop()

    def _release(self) -> None:
        self.is_configured, self.sibling = False, None
        self._cleanups += 1
        with self._entities:
            self._deactivate()

    def _attempt(
        self, verb: str, action: Callable[[], None], undo: Callable[[], None] | None = None
    ) -> TransitionCallbackReturn:
        """rclpy swallows a transition's exception, so log it here."""
        try:
            action()
        except (ErdoError, OSError, NameValidationException) as error:
            self.failure = str(error)
        except Exception:
            self.failure = traceback.format_exc()
        else:
            return TransitionCallbackReturn.SUCCESS
        self.get_logger().error(f"cannot {verb}: {self.failure}")
        if undo is None:
            return TransitionCallbackReturn.ERROR
        undo()
        return TransitionCallbackReturn.FAILURE

    def _guarded(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """The callback, kept from raising into the executor and from outliving its entities.

        Destroying a timer or a subscription does not take back what the executor has queued.
        """
        cleanups = self._cleanups

        def guarded(message: Any) -> None:
            if cleanups != self._cleanups:
                return
            try:
                callback(message)
            except ErdoError as error:
                self.complain(str(error))
            except Exception as error:
                self.fault(f"{type(error).__name__}: {error}")
                self.complain(f"internal {type(error).__name__}\n{traceback.format_exc()}")

        return guarded

    def _change(self, changes: dict[str, Any]) -> None:
        if not (self.is_configured and changes):
            return
        for name in changes:
            if name not in PARAMETERS or not PARAMETERS[name].live:
                raise ConfigError(f"{name} is fixed once configured; clean the node up first")
            if not (name.startswith(self.LIVE) or (self.sibling and self.sibling.is_there())):
                raise ConfigError(f"{name} has no effect on this node; set it on the {owner(name)}")
        self._retune(changes)
        if self.sibling:
            self.sibling.share(changes)

    def _retune(self, changes: Mapping[str, Any]) -> None:
        given = {**self.config.given, **changes}
        config = Config.from_parameters({k: v for k, v in given.items() if v is not None})
        config.check(self.model)
        self.retune(config)
        self.config = config

    def _refuse_invalid_transitions(self) -> None:
        """rclpy raises, and so ends the process, on a transition id that is not available."""
        change_state = self._service_change_state.callback

        def checked(request: ChangeState.Request, response: ChangeState.Response) -> Any:
            available = [transition[0] for transition in self._state_machine.available_transitions]
            if request.transition.label or request.transition.id in available:
                return change_state(request, response)
            state = self._state_machine.current_state[1]
            self.get_logger().warning(f"transition {request.transition.id} refused while {state}")
            return response

        self._service_change_state.callback = checked


def queued(subscription: Subscription) -> Iterator[bytes]:
    """Take the messages that wait behind the one in hand.

    The EventsExecutor queues an event for each message, without bound. A callback that is slower
    than its topic would hold timers and services back for ever longer, unless it skips ahead.
    """
    for _ in range(subscription.qos_profile.depth):
        if (taken := subscription.handle.take_message(subscription.msg_type, True)) is None:
            return
        yield taken[0]


def respond(action: Callable[[], str]) -> Trigger.Response:
    try:
        return Trigger.Response(success=True, message=action())
    except (ErdoError, OSError) as error:
        return Trigger.Response(success=False, message=str(error))
    except Exception:
        return Trigger.Response(success=False, message=traceback.format_exc())
