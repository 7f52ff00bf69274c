"""The fix through which LAMMPS calls us, and the variable through which we answer.

`fix external` calls back after the forces of a step are computed, and adds forces of its own. With
those at zero, the trajectory is the same to the last bit.
"""

from collections.abc import Callable
from typing import Any

from ...errors import ClusTEKError

LARGEST = "clustek_largest"
"""The variable that holds the size of the largest cluster."""

_FIX, _PROGRESS = "clustek", "clustek_progress"


class Hook:
    """While it is attached, LAMMPS calls `on_step(timestep)` at the multiples of `every`.

    That function cannot pass an error on to LAMMPS, so it must raise none.
    """

    def __init__(self, lmp: Any, every: int, on_step: Callable[[int], None]) -> None:
        self._lmp, self._every, self._on_step = lmp, every, on_step
        self._largest, self._has_halted = 0, False
        if self.is_attached:
            raise ClusTEKError("This LAMMPS is being watched already. End that watch first.")
        lmp.commands_list([f"variable {LARGEST} equal 0", f"variable {_PROGRESS} equal ramp(0,1)"])

    @property
    def is_attached(self) -> bool:
        """Whether LAMMPS has the fix."""
        return bool(self._lmp.has_id("fix", _FIX))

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

    def attach(self) -> None:
        """Add the fix, unless it is there."""
        lmp = self._lmp
        if not lmp.extract_setting("box_exist"):
            raise ClusTEKError("LAMMPS has no box yet. Set up the system before you watch it.")
        self.check_integrator()
        if not self.is_attached:
            lmp.command(f"fix {_FIX} all external pf/callback {self._every} {self._every}")
            lmp.set_fix_external_callback(_FIX, self._called)
            lmp.fix_external_set_vector_length(_FIX, 1)
            self.tell(self._largest)
            # `thermo_style` would divide the fix's own value by the number of atoms.
            lmp.command(f"variable {LARGEST} equal f_{_FIX}[1]")

    def detach(self) -> None:
        """Remove the fix, and let runs go on. The variable keeps its last value."""
        self._lmp.command(f"variable {LARGEST} equal {self._largest}")
        if self.is_attached:
            self._lmp.command(f"unfix {_FIX}")
        self.release()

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
        """End the run with this step. LAMMPS skips all further runs, until `release`."""
        self._has_halted = True
        self._lmp.force_timeout()

    def release(self) -> None:
        """Undo `halt`."""
        if self._has_halted:
            self._has_halted = False
            self._lmp.command("timer timeout off")

    def _called(self, _: object, timestep: int, count: int, *arrays: Any) -> None:
        if count:
            arrays[-1].fill(0.0)  # The forces.
        if self._lmp.is_running:  # A minimisation calls too, on trial positions.
            self._on_step(timestep)
