"""Running a program on a virtual screen, and finding the tracks' colours in a picture of it."""

import os
import shutil

import numpy as np
import pytest
from matplotlib.colors import rgb_to_hsv
from PIL import Image

from ovito_clustek.io.palette import cluster_colors


def installed(program, package):
    """Return a program's path. Without it a test is skipped, but fails in CI."""
    if not (path := shutil.which(program)):
        (pytest.fail if "CI" in os.environ else pytest.skip)(f"Install the package {package}.")
    return path


def on_a_virtual_screen(*command):
    screen = ["--auto-servernum", "--server-args", "-screen 0 1280x800x24"]
    return [
        installed("xvfb-run", "xvfb"),
        *screen,
        "env",
        "QT_QPA_PLATFORM=xcb",
        *map(str, command),
    ]


def areas_of_tracks(picture, count=4):
    """Return how many pixels have the colour of each of the first tracks, in any light."""
    with Image.open(picture) as image:
        hue, saturation, value = rgb_to_hsv(np.asarray(image.convert("RGB")) / 255).reshape(-1, 3).T
    areas = []
    for own_hue, own_saturation, _ in rgb_to_hsv(cluster_colors(np.arange(count))):
        has_hue = abs((hue - own_hue + 0.5) % 1 - 0.5) < 0.012
        areas.append(np.sum(has_hue & (abs(saturation - own_saturation) < 0.06) & (value > 0.2)))
    return np.array(areas)
