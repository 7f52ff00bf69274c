"""`watch`: around a block of Python, or around an input script."""

import argparse
import shlex
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core import ClusTEKError, PathLike, RunSettings
from ..core.parameters import parameters_of
from ..core.records import asked_settings, read_record
from ..core.settings import FileSettings
from ..io.lammps.process import Ranks, start_lammps
from ..io.lammps.script import Command, Script, is_preparation, takes_steps
from ..io.results.tables import RECORD
from ..io.results.watched import Watched, WatchSettings
from ..jobs.stage import Request
from ..jobs.watcher import Status, Watcher
from ..jobs.writing import Outputs
from ..report.run import summarise
from .main import add_output, add_parameters, add_shared, flagged, print_location


@contextmanager
def watch(
    lmp: Any,
    output: PathLike,
    *,
    every: int = WatchSettings.every,
    stop_size: int = 0,
    stop_below: int = 0,
    start_step: int = 0,
    group: str = "all",
    settings: PathLike | None = None,
    overwrite: bool = False,
    pictures: bool = True,
    movie: bool = False,
    export_particles: bool = False,
    **parameters: Any,
) -> Iterator[Status]:
    """Find and follow the nuclei while LAMMPS runs in a `with` block, and write a result folder.

    The trajectory is the same as without it. The variable `v_clustek_largest` holds the size of the
    largest cluster. Sizes count sites. Under MPI, every rank has to enter the block.

    Parameters
    ----------
    lmp : lammps.lammps
        It has its box and its atoms.
    output : path
        The result folder, as that of `analyze`. It is written even if the block fails, but then
        replaces no earlier results.
    every, start_step : int
        The multiples of `every` are analysed, from `start_step` on.
    stop_size, stop_below : int
        End the run when the largest cluster has grown to `stop_size`, or has shrunk to under
        `stop_below`. The block's further runs are skipped. 0 is never.
    group : str
        The LAMMPS group whose atoms are analysed.
    settings, overwrite, pictures, movie, export_particles, **parameters
        As in `analyze`. `input_property` may name a compute or a variable, such as "c_q6[1]".

    Yields
    ------
    object
        Its `largest_size` is that of the latest watched step, and `is_stopped` tells whether a
        stop has been reached.
    """
    if not hasattr(lmp, "set_fix_external_callback"):
        raise ClusTEKError("The first argument must be a lammps.lammps(), or a PyLammps's .lmp.")
    watching = WatchSettings(every, stop_size, stop_below, start_step, group)
    outputs = Outputs(pictures, movie, export_particles)
    request = Request(asked_settings(settings, parameters), watching, outputs, [])
    with closing(Ranks(lmp)) as ranks:
        watcher = Watcher(lmp, ranks, request)
        with watcher.recording(output, overwrite, [settings, request.asked.coefficients_file]):
            watcher.attach()
            yield watcher.status


def watch_script(
    path: Path,
    output: PathLike,
    request: Request,
    flags: Sequence[str] = (),
    settings: PathLike | None = None,
    overwrite: bool = False,
) -> bool:
    """Run an input script in a new LAMMPS with some `flags`. Return True on the first rank."""
    with closing(start_lammps(flags)) as lmp, closing(Ranks(lmp)) as ranks:
        try:
            script, stat = Script(lmp, ranks, path), ranks.on_first(path.stat)
            name = str(path.absolute())
            request = replace(request, inputs=[[name, stat.st_size, stat.st_mtime_ns]])
            watcher = Watcher(lmp, ranks, request)
            with watcher.recording(
                output, overwrite, [path, settings, request.asked.coefficients_file]
            ):
                script.run(_Director(script, watcher, request.watching).execute)
        except ClusTEKError:
            if ranks.is_first:
                raise
            raise SystemExit(1) from None  # The first rank prints the error for all.
        return ranks.is_first


class _Director:
    """Steps in around the commands of a script that bear on the watching."""

    def __init__(self, script: Script, watcher: Watcher, watching: WatchSettings) -> None:
        self._script, self._watcher = script, watcher
        self._has_stops = bool(watching.stop_size or watching.stop_below)
        self._skipped_runs: set[Command] = set()

    def execute(self, name: str, command: Command) -> None:
        """Let LAMMPS execute one command, unless it is a run that comes after a stop."""
        script, watcher = self._script, self._watcher
        if name in ("clear", "replicate"):  # One deletes the fix, and the other refuses it.
            watcher.hook.remove()
        if name in ("clear", "reset_timestep"):  # A stop ends only its own stage.
            watcher.begin_again()
            self._skipped_runs.clear()
        if name in ("run", "rerun"):
            watcher.may_stop = self._has_stops and not is_preparation(script)
            if watcher.status.is_stopped and watcher.may_stop and takes_steps(command):
                # A loop that waits for a later step would never end.
                script.skips_jump |= command in self._skipped_runs
                self._skipped_runs.add(command)
                return
            watcher.attach()
        script.send(command)
        watcher.raise_any_error()
        watcher.hook.release()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.usage = "%(prog)s SCRIPT --every N --output DIR [options]"
    parser.epilog = "It also takes the parameters of 'run', such as --order-parameter."
    parser.add_argument("script", type=Path, metavar="SCRIPT", help="a LAMMPS input script")
    add_output(parser)
    parser.add_argument(
        "--lammps-flags", type=shlex.split, default=[], metavar="FLAGS",
        help="for LAMMPS, in quotes: '-var seed 7 -screen none'",
    )  # fmt: skip
    add_shared(parser, "--settings", "--no-pictures", "--movie", "--export-particles")
    add_parameters(parser, WatchSettings)
    add_parameters(parser, RunSettings, without=parameters_of(FileSettings), are_listed=False)


def execute(arguments: argparse.Namespace) -> None:
    """Run a LAMMPS input script, and find the nuclei as it runs, with no trajectory."""

    request = Request(
        asked_settings(arguments.settings, flagged(arguments, RunSettings)),
        WatchSettings(**flagged(arguments, WatchSettings)),
        Outputs(arguments.pictures, arguments.movie, arguments.export_particles),
        inputs=[],
    )
    folder = Path(arguments.output).absolute()
    options = arguments.lammps_flags, arguments.settings, arguments.overwrite
    if watch_script(arguments.script, folder, request, *options):
        print(f"Watched {Watched(**read_record(folder / RECORD).about['watched']).description}.")
        summarise(folder)
        print_location(folder, arguments.pictures, arguments.export_particles)
