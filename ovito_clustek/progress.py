"""Progress bars."""

import threading

from tqdm import tqdm


class Progress(tqdm):
    """A bar that leaves `multiprocessing` alone. The usual lock fixes its start method."""


Progress.set_lock(threading.RLock())
