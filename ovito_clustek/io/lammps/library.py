"""Starting LAMMPS in this process."""

import ctypes
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, files
from typing import Any

from ...errors import ClusTEKError

_HOW_TO_INSTALL = (
    "Install it with: pip install 'lammps[mpi]' mpi4py. For a build of your own, compile it as a "
    "shared library, and run 'make install-python' with this Python."
)


def start_lammps(flags: Sequence[str]) -> Any:
    """Return a new LAMMPS with these flags of its command line."""
    try:
        from lammps import lammps
    except ImportError:
        raise ClusTEKError(
            f"Watching needs the Python module of LAMMPS. {_HOW_TO_INSTALL}"
        ) from None
    try:
        try:
            return lammps(cmdargs=list(flags))
        except OSError:
            _load_mpi_of_wheel()
            return lammps(cmdargs=list(flags))
    except OSError as error:
        raise ClusTEKError(
            f"The library of LAMMPS does not load: {error}. {_HOW_TO_INSTALL}"
        ) from None
    except RuntimeError:
        raise ClusTEKError(f"LAMMPS does not start with the flags {' '.join(flags)}.") from None


def _load_mpi_of_wheel() -> None:
    """Load the MPI library that pip installs beside LAMMPS, where the system does not look."""
    with suppress(PackageNotFoundError):
        name = "libmpi.12.dylib" if sys.platform == "darwin" else "libmpi.so.12"
        for path in files("mpich") or ():
            if path.name == name:
                ctypes.CDLL(str(path.locate()), ctypes.RTLD_GLOBAL)
