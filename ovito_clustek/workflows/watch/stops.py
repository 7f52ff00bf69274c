"""Deciding when the largest cluster has grown or shrunk enough to end the run."""

from ...errors import warn
from ...io.results.watched import GREW, SHRANK
from ...settings.watching import WatchSettings
from ...settings.wording import option


class Stops:
    """A stop counts only when the size comes to it from the other side.

    Many scripts begin with a lattice and melt it. Such a run must not end at its first step, nor
    while the size flickers around the stop on its way down. So a stop that the first frame is
    already past waits until the size has been clear of it by a factor of two.
    """

    def __init__(self, settings: WatchSettings) -> None:
        self._high, self._low = settings.stop_size, settings.stop_below
        self._has_begun = self._awaits_growth = self._awaits_shrinking = False

    def reached_by(self, size: int, may_stop: bool) -> str:
        """Take the next frame's size, and return the ending that it causes, if any."""
        if not may_stop:
            return ""
        if not self._has_begun:
            self._begin(size)
        self._awaits_growth |= size < self._high / 2
        self._awaits_shrinking |= size > 2 * self._low > 0
        if self._awaits_growth and size >= self._high:
            return GREW
        return SHRANK if self._awaits_shrinking and size < self._low else ""

    def _begin(self, size: int) -> None:
        self._has_begun = True
        self._awaits_growth, self._awaits_shrinking = size < self._high, 0 < self._low <= size
        began = f"The largest cluster begins with {size:,} sites, so"
        if self._high and not self._awaits_growth:
            stop = option("stop_size", self._high)
            warn(f"{began} {stop} counts only once it has been under {self._high / 2:g}.")
        if self._low and not self._awaits_shrinking:
            stop = option("stop_below", self._low)
            warn(f"{began} {stop} counts only once it has been over {2 * self._low}.")
