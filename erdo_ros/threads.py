"""Our matrices are small, so BLAS threads only add latency."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from erdo_ros.errors import missing_package, warn_once


def one_blas_thread() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread within a `with` block. Without threadpoolctl, say so and go on."""
    try:
        from threadpoolctl import threadpool_limits
    except ModuleNotFoundError as error:
        warn_once(f"BLAS cannot be kept to one thread: {missing_package(error)}")
        return nullcontext()
    return threadpool_limits(limits=1)
