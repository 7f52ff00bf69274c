"""Finding the program that starts further Python processes."""

import sys
from pathlib import Path


def python_executable() -> str:
    """Return this process's interpreter. In OVITO Pro that is `ovitos`, beside the GUI."""
    program = Path(sys.executable)
    return str(program.with_stem("ovitos")) if program.stem.lower() == "ovito" else sys.executable
