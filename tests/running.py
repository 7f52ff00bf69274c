"""Running the command line, and reading what it wrote."""

import csv
import ctypes
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import contextmanager

import numpy as np

from ovito_clustek import analyze

TABLES = "frames.csv", "clusters.csv", "events.csv"


def command(*arguments):
    return [sys.executable, "-m", "ovito_clustek", *map(str, arguments)]


def shell(*arguments, status=0, **options):
    """Run `ovito-clustek` in a new process, and return all that it printed."""
    done = subprocess.run(
        command(*arguments),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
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
    return [(folder / name).read_text("utf-8") for name in TABLES]


def tables_like(folder, other):
    """Return the tables without their last columns, where the other folder's have fewer."""
    widths = [text.partition("\n")[0].count(",") + 1 for text in tables(other)]
    return [
        "".join(",".join(line.split(",")[:width]) + "\n" for line in text.splitlines())
        for text, width in zip(tables(folder), widths, strict=True)
    ]


def wait_for_frames(process, folder, count):
    """Return once a run has written `count` frames."""
    draft, deadline = folder / "unfinished-run/frames.csv", time.monotonic() + 300
    while not (draft.exists() and draft.read_text("utf-8").count("\n") > count):
        assert time.monotonic() < deadline
        assert process.poll() is None
        time.sleep(0.005)


def obey_permissions():
    """Before a child process starts, give up root's right to overrule permissions."""
    if os.geteuid() == 0:
        capbset_drop, dac_override, dac_read_search = 24, 1, 2
        for right in (dac_override, dac_read_search):
            assert ctypes.CDLL(None).prctl(capbset_drop, right, 0, 0, 0) == 0


def run(source, folder, **options):
    """Call `analyze`, by default without pictures."""
    return analyze(source, folder, **{"pictures": False} | options)


def record(folder, name="run.json"):
    return json.loads((folder / name).read_text("utf-8"))


def python(script, *arguments, **options):
    """Run a script in a new process, and return what it printed."""
    call = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.check_output(call, text=True, timeout=600, **options)


@contextmanager
def under_way(dump, folder, *flags):
    """Give a process that has written ten frames of a run, and kill it afterwards."""
    call = command("run", dump, "-o", folder, "--no-pictures", *flags)
    with subprocess.Popen(call, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            wait_for_frames(process, folder, 10)
            yield process
        finally:
            process.kill()


@contextmanager
def without_notes():
    """Fail on any note but one: the made-up columns of the tests mark parts of perfect lattices."""
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*disagrees with the default")
        yield


def check_every_column(path, expected, rtol=1e-6):
    """Compare a table with its expected columns. A column with no expectation fails."""
    table = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
    assert set(table.dtype.names) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, rtol, atol=1e-8, err_msg=name)
