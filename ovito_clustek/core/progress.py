"""Progress bars."""

import sys
import threading

from tqdm import tqdm


class Progress(tqdm):
    """A bar that leaves `multiprocessing` alone. The usual lock fixes its start method."""


Progress.set_lock(threading.RLock())


def frame_bar(total: int, remaining: int, is_wanted: bool = True, unit: str = "frame") -> Progress:
    """Return a bar over frames, or over another `unit`. A single one gets none."""
    is_hidden = not is_wanted or total < 2 or sys.stderr is None
    return Progress(total=total, initial=total - remaining, unit=unit, disable=is_hidden)
