"""Running the command line, and reading what it wrote."""

import csv
import ctypes
import os
import subprocess
import sys
import time

TABLES = "frames.csv", "clusters.csv", "events.csv"


def command(*arguments):
    return [sys.executable, "-m", "ovito_clustek", *map(str, arguments)]


def shell(*arguments, status=0, **options):
    """Run `ovito-clustek` in a new process, and return all that it printed."""
    done = subprocess.run(
        command(*arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
        **options,
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout
    return done.stdout


def column(path, name, kind=int):
    with path.open(newline="") as file:
        return [kind(row[name]) for row in csv.DictReader(file)]


def tables(folder):
    return [(folder / name).read_text() for name in TABLES]


def wait_for_frames(process, folder, count):
    """Return once a run has written `count` frames."""
    draft, deadline = folder / "unfinished-run/frames.csv", time.monotonic() + 300
    while not (draft.exists() and draft.read_text().count("\n") > count):
        assert time.monotonic() < deadline
        assert process.poll() is None
        time.sleep(0.005)


def obey_permissions():
    """Before a child process starts, give up root's right to write where it is not allowed."""
    if os.geteuid() == 0:
        capbset_drop, dac_override = 24, 1
        assert ctypes.CDLL(None).prctl(capbset_drop, dac_override, 0, 0, 0) == 0
