"""The fix through which LAMMPS calls us, and the variable through which we answer.

`fix external` calls back after the forces of a step are computed, and adds forces of its own. With
those at zero, the trajectory is the same to the last bit.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from ...core import ClusTEKError
from .process import Ranks

LARGEST = "clustek_largest"
"""The variable that holds the size of the largest cluster."""

_FIX, _PLACEHOLDER, _PROGRESS = "clustek", "clustek_placeholder", "clustek_progress"
_CALL_INTERVALS = range(100, 9, -1)
"""In steps. Signals are noticed only in a call, so there are calls between the watched steps."""
_NEVER = 2**31 - 1


class Hook:
    """While it is attached, LAMMPS calls `on_step(timestep)` at the multiples of `every`, or more.

    That function cannot pass an error on to LAMMPS, so it must raise none.
    """

    def __init__(self, lmp: Any, ranks: Ranks, every: int, on_step: Callable[[int], None]) -> None:
        self._lmp, self._ranks, self._on_step = lmp, ranks, on_step
        self._interval = next((n for n in _CALL_INTERVALS if not every % n), every)
        self._largest, self._has_halted, self._is_attached = 0, False, False
        self._deadline: float | None = None
        self._has_time_left = False
        if lmp.has_id("variable", _PROGRESS):
            raise ClusTEKError("This LAMMPS is being watched already. End that watch first.")

    @property
    def timestep(self) -> int:
        """The step that LAMMPS is at."""
        return int(self._lmp.extract_global("ntimestep"))

    @property
    def planned_end(self) -> int:
        """The last step of the run that is under way. At its first step, that is not known yet."""
        progress = self._lmp.extract_variable(_PROGRESS, None, 0)
        done = self._lmp.get_thermo("elaplong")
        return self.timestep + (round(done / progress - done) if progress else 0)

    def define_variable(self) -> None:
        """Give the variable a value that needs no fix."""
        self._lmp.command(f"variable {LARGEST} equal {self._largest}")

    def attach(self) -> None:
        """Add the fix, unless it is there."""
        lmp = self._lmp
        if not lmp.extract_setting("box_exist"):
            raise ClusTEKError("LAMMPS has no box yet. Set up the system before you watch it.")
        if self._is_attached and lmp.has_id("fix", _FIX):
            return
        if lmp.available_ids("fix")[-1:] == [_PLACEHOLDER]:
            lmp.command(f"unfix {_PLACEHOLDER}")
        self._define_fix(f"pf/callback {self._interval} {self._interval}")
        lmp.set_fix_external_callback(_FIX, self._called)
        lmp.fix_external_set_vector_length(_FIX, 1)
        self._is_attached = True
        self.tell(self._largest)
        # `thermo_style` would divide the fix's own value by the number of atoms.
        lmp.commands_list(
            [f"variable {LARGEST} equal f_{_FIX}[1]", f"variable {_PROGRESS} equal ramp(0,1)"]
        )

    def remove(self) -> None:
        """Delete the fix, before a command after which LAMMPS sets up its next run anew."""
        self.define_variable()
        if self._lmp.has_id("fix", _FIX):
            self._lmp.command(f"unfix {_FIX}")

    def detach(self) -> None:
        """End the calls, and let runs go on. The variable keeps its last value.

        A `run … pre no` calls the fixes by their places in the last run, so ours cannot just go. A
        fix that does nothing takes its place.
        """
        lmp, fixes = self._lmp, self._lmp.available_ids("fix")
        self.release()
        self.define_variable()
        lmp.command(f"variable {_PROGRESS} delete")
        if fixes[-1:] == [_FIX] and _PLACEHOLDER not in fixes:
            lmp.commands_list([f"unfix {_FIX}", f"fix {_PLACEHOLDER} all DUMMY"])
        elif _FIX in fixes:  # Only one of the same style can take a place among others.
            self._define_fix(f"pf/array {_NEVER}")

    def check_integrator(self) -> None:
        """Refuse rRESPA, which never calls the fix."""
        if self._lmp.extract_global("respa_levels"):
            raise ClusTEKError(
                "LAMMPS calls no Python during 'run_style respa', so it cannot be watched. Use "
                "'run_style verlet', or write a dump and give that to 'ovito-clustek run'."
            )

    def tell(self, largest: int) -> None:
        """Set the variable."""
        self._largest = largest
        self._lmp.fix_external_set_vector(_FIX, 1, largest)

    def halt(self) -> None:
        """End the run with this step, by its timer. LAMMPS skips further runs until `release`."""
        self._has_halted = True
        self._lmp.force_timeout()

    def release(self) -> None:
        """Undo `halt`, and give back what is left of the script's own `timer timeout`."""
        if self._has_halted:
            self._has_halted = False
            self._lmp.command(f"timer timeout {self._ranks.on_first(self._time_left)}")

    def _define_fix(self, mode: str) -> None:
        """Keep it out of the pressure, which would hold a pointer into it even once it is gone."""
        self._lmp.command(f"fix {_FIX} all external {mode}")
        self._lmp.command(f"fix_modify {_FIX} energy no virial no")

    def _time_left(self) -> str:
        if self._deadline is None:
            return "off"
        return str(max(math.ceil(self._deadline - time.monotonic()), 0))

    def _read_timer(self) -> None:
        """LAMMPS gives 0 both with no limit and with one that has just passed."""
        now, left = time.monotonic(), self._lmp.get_thermo("timeremain")
        has_just_passed = self._has_time_left and (self._deadline or now) <= now
        self._deadline = now + left if left or has_just_passed else None
        self._has_time_left = left > 0

    def _called(self, _: object, timestep: int, count: int, *arrays: Any) -> None:
        if count:
            arrays[-1].fill(0.0)  # The forces.
        if self._lmp.is_running:  # A minimisation calls too, on trial positions.
            if not self._has_halted:
                self._read_timer()
            self._on_step(timestep)
