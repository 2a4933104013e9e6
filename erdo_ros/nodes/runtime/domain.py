"""A ROS domain that nothing else on this machine is in, for tests and benchmarks."""

import itertools
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from erdo_ros.errors import ErdoError

_DOMAINS = range(1, 101)  # 0 is everyone's default, and higher ones reach the ephemeral ports
# RTPS gives each domain 250 ports. Participant n listens on the offset 10 + 2n; none uses 9.
_FIRST_PORT, _PORTS_A_DOMAIN, _CLAIM, _PARTICIPANTS = 7400, 250, 9, range(10, 74, 2)

_turns = itertools.count(os.getpid() * 7)


@contextmanager
def unused_domain() -> Iterator[int]:
    """Hold a domain's id for the length of the block. No other holder gets the same."""
    for turn in itertools.islice(_turns, len(_DOMAINS)):
        domain = _DOMAINS[turn % len(_DOMAINS)]
        ports = _FIRST_PORT + _PORTS_A_DOMAIN * domain
        with ExitStack() as claim:
            try:
                claim.enter_context(_bound(ports + _CLAIM))
                for offset in _PARTICIPANTS:
                    with _bound(ports + offset):
                        pass
            except OSError:
                continue
            yield domain
            return
    raise ErdoError(f"every ROS domain from {_DOMAINS[0]} to {_DOMAINS[-1]} is in use")


@contextmanager
def _bound(port: int) -> Iterator[None]:
    with socket.socket(type=socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.1", port))
        yield
