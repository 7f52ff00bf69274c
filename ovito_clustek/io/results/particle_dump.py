"""Writing frames as a LAMMPS dump."""

import shutil
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ovito.data import DataCollection
from ovito.io import export_file

from ...frame import Frame
from ...runtime.arrays import Array
from ..simulations.ovito_cell import make_cell


@contextmanager
def _interrupted_afterwards() -> Iterator[None]:
    """Hold back Ctrl+C, on which OVITO aborts the process while it creates a property."""
    usual, received = signal.getsignal(signal.SIGINT), []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: received.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if received:
            usual(*received[0])


@_interrupted_afterwards()
def append_frame(path: Path, scratch: Path, frame: Frame, labels: Mapping[str, Array]) -> None:
    """Add a frame to a dump: its properties, its positions, and last the `labels`.

    A 2D frame gets no z, which is how a dump says that it is 2D.
    """
    data = DataCollection()
    data.objects.append(make_cell(frame.box))
    particles = data.create_particles(count=len(frame))
    particles.create_property("Position", data=frame.positions)
    for name, column in {**frame.properties, **labels}.items():
        particles.create_property(name, data=column)
    positions = ["Position.X", "Position.Y", "Position.Z"][: frame.box.dimensions]
    columns = [*frame.properties, *positions, *labels]
    try:
        export_file(data, str(scratch), "lammps/dump", columns=columns)
    except RuntimeError as error:
        raise OSError(f"OVITO could not export the particles: {error}") from error
    with scratch.open("rb") as part, path.open("ab") as whole:
        # OVITO would cut the timestep to 32 bits, and writes no time.
        if frame.time is not None:
            whole.write(f"ITEM: TIME\n{frame.time:.16g}\n".encode())
        whole.write(part.readline() + b"%d\n" % (frame.timestep or 0))
        part.readline()
        shutil.copyfileobj(part, whole)
