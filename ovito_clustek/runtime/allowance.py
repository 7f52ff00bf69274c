"""How much of the machine this process may use: a container or a Slurm job gets only a part."""

import functools
import os
from contextlib import suppress
from pathlib import Path

_UNKNOWN_MEMORY = 8 << 30
_MEMORY_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


@functools.cache
def usable_cores() -> int:
    """Return the fewest that the affinity, the container's quota and Slurm allow."""
    import joblib  # Loading it takes a while, and not every process asks.

    allocated = _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")
    cores = int(joblib.cpu_count())
    return min(cores, allocated or cores)


@functools.cache
def usable_memory() -> int:
    """Return the fewest bytes that the machine, the container and Slurm allow."""
    limits = [
        _variable("SLURM_MEM_PER_NODE") << 20,
        _variable("SLURM_MEM_PER_CPU") * usable_cores() << 20,
    ]
    with suppress(AttributeError, ValueError, OSError):  # Windows does not tell.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in _MEMORY_LIMITS:
        with suppress(ValueError, OSError):  # The file says "max" if there is no limit.
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_UNKNOWN_MEMORY)


def _variable(name: str) -> int:
    text = os.environ.get(name, "").strip()
    return int(text) if text.isdecimal() else 0
