"""The progress bar of long work."""

from tqdm import tqdm


def progress_bar(action: str, total: int, unit: str, wanted: bool) -> tqdm:
    """A bar that shows on a terminal, once the work has taken a second."""
    return tqdm(
        desc=action,
        total=total,
        unit=unit,
        unit_scale=total >= 1000,
        delay=1,
        leave=False,
        disable=None if wanted else True,
    )
