"""Keep Fast DDS off shared memory, unless the user has chosen a transport.

A process that opens a newcomer's shared-memory port can sleep for a third of a second in the port's
health check, and none of its publishers sends meanwhile (eProsima/Fast-DDS 6535). Each `ros2`
command is such a newcomer. UDP has no such check.
"""

import os
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from erdo_ros.config.files import scenario_folder
from erdo_ros.errors import ConfigError

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_BUILTIN = "FASTDDS_BUILTIN_TRANSPORTS"
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")  # 2 and 3
_PROFILES_IN_FOLDER = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
_LOOPBACK_PROFILE = "fastdds_loopback.xml"


def udp_settings(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables that take a process off shared memory, and leave it the same peers.

    Empty where the user has chosen a transport, or where no such variables exist.
    """
    profiles = [Path(environment[name]) for name in _PROFILE_VARIABLES if environment.get(name)]
    has_own_profile = any(path.name != _LOOPBACK_PROFILE for path in profiles)
    if (
        not _is_fast_dds(environment)
        or has_own_profile
        or any(map(os.path.exists, _PROFILES_IN_FOLDER))
        or (not profiles and environment.get(_BUILTIN, "UDPv4") != "UDPv4")
        or environment.get("ROS_DISCOVERY_SERVER")
        or environment.get("ROS_LOCALHOST_ONLY") == "1"
    ):
        return {}
    reach = "" if environment.get("ROS_DISTRO") == "humble" else environment.get(_RANGE, "")
    if reach != "LOCALHOST" and not profiles:
        return {_BUILTIN: "UDPv4"}
    if environment.get("ROS_STATIC_PEERS") or reach not in ("LOCALHOST", "SYSTEM_DEFAULT"):
        return {}
    # With LOCALHOST, rmw_fastrtps adds shared memory whatever else is set. So a profile confines
    # the process instead.
    with suppress(ConfigError):
        if (profile := scenario_folder() / _LOOPBACK_PROFILE).is_file():
            return {_RANGE: "SYSTEM_DEFAULT", **dict.fromkeys(_PROFILE_VARIABLES, str(profile))}
    return {}


@contextmanager
def without_shared_memory() -> Iterator[None]:
    """Start ROS within this block."""
    settings = udp_settings(os.environ)
    if _RANGE in settings:
        # It counts only if the profile is not loaded, and then keeps the process on this machine.
        settings[_BUILTIN] = "SHM"
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def stall_advice() -> str:
    """What to do about a publisher that paused, if shared memory may be the cause."""
    if not _is_fast_dds(os.environ):
        return ""
    settings = " ".join(f"{k}={shlex.quote(v)}" for k, v in udp_settings(os.environ).items())
    remedy = f"with {settings}" if settings else "without shared memory"
    return (
        "If a ROS program was starting or ending just then, Fast DDS's shared memory may have held "
        f"the publisher up: start its process {remedy} (see Transport in docs/nodes.md)"
    )


def keep_on_loopback() -> None:
    """Keep this process's DDS traffic on this machine. Call it before ROS starts."""
    if os.environ.get("ROS_DISTRO") in ("humble", "iron"):
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if os.environ.get(_RANGE) != "OFF":
        os.environ[_RANGE] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def _is_fast_dds(environment: Mapping[str, str]) -> bool:
    return (environment.get("RMW_IMPLEMENTATION") or "rmw_fastrtps").startswith("rmw_fastrtps")
