"""Refusing a frame that cannot fit in memory, before the system would kill the run for it."""

import os

import psutil

from ..core import ClusTEKError, warn

_READ = 40
"""The bytes that a particle takes once it is read, with its ID, its type and its position."""
_LEAST, _MOST = 100, 160
"""Its bytes at the peak of a run: in a melt of atoms, and in a crystal or a polymer."""
_SURELY_FITTING = 1_000_000


def check_room(particle_count: int, is_read: bool) -> None:
    """Refuse a frame for which there is no memory, and warn if it fits only as a melt."""
    if particle_count < _SURELY_FITTING:
        return
    free = psutil.virtual_memory().available + psutil.swap_memory().free
    free, place = free + particle_count * _READ * is_read, "machine"
    if 0 < (granted := _granted_by_slurm()) < free:
        free, place = granted, "Slurm job"
    least, most = particle_count * _LEAST, particle_count * _MOST
    text = (
        f"A frame of {particle_count:,} particles needs {least / 2**30:,.1f} GiB of memory, or "
        f"{most / 2**30:,.1f} if it is all crystal or a polymer. This {place} has "
        f"{free / 2**30:,.1f} GiB to spare."
    )
    if least > free:
        raise ClusTEKError(f"{text} Run it where there is more, or dump a part of the box.")
    if most > free and is_read:
        warn(f"{text} The system may kill the run for that.", "memory")


def _granted_by_slurm() -> int:
    """Return the bytes of this job, or 0 outside one."""
    names = "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"
    per_node, per_core, cores = (int(os.environ.get(name) or 0) for name in names)
    return (per_node or per_core * cores) << 20
