"""Refusing a frame that cannot fit in memory, before the system would kill the run for it."""

import os

import psutil

from ..core import ClusTEKError

READING = 40
"""The bytes that a particle takes once it is read, with its ID, its type and its position."""
WORKING = 120
"""Those that a large frame of atoms needs beyond that, until its pictures are drawn."""
_SURELY_FITTING = 1_000_000


def check_room(particle_count: int, is_read: bool) -> None:
    """Refuse a frame for which there is no memory."""
    if particle_count < _SURELY_FITTING:
        return
    needed, held = particle_count * (READING + WORKING), particle_count * READING * is_read
    free, place = psutil.virtual_memory().available + psutil.swap_memory().free + held, "machine"
    if 0 < (granted := _granted_by_slurm()) < free:
        free, place = granted, "Slurm job"
    if needed > free:
        raise ClusTEKError(
            f"A frame of {particle_count:,} particles needs about {needed / 2**30:,.1f} GiB of "
            f"memory, and this {place} has {free / 2**30:,.1f} GiB to spare. Run it where there is "
            "more, or dump a part of the box."
        )


def _granted_by_slurm() -> int:
    """Return the bytes of this job, or 0 outside one."""
    names = "SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"
    per_node, per_core, cores = (int(os.environ.get(name) or 0) for name in names)
    return (per_node or per_core * cores) << 20
