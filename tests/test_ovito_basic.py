"""The demo's export in a window of the free OVITO Basic. `make test-basic` runs this.

    xvfb-run python -m tests.test_ovito_basic OVITO_BASIC DUMP PICTURE

takes the screenshot alone.
"""

import os
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from PIL import Image, ImageGrab

from tests.datasets import ROOT
from tests.running import shell
from tests.screens import areas_of_tracks, on_a_virtual_screen

SEEN = 400
"""So many pixels of one colour are a nucleus. No icon or axis has as many."""


@pytest.mark.basic
def test_the_export_opens_with_each_nucleus_in_its_colour_and_the_melt_out_of_the_way(tmp_path):
    export = shell("demo", "-o", tmp_path / "demo").split()[-1]
    module, picture = "tests.test_ovito_basic", tmp_path / "screen.png"
    user = sys.executable, "-m", module, os.environ["OVITO_BASIC"], export, picture
    subprocess.run(on_a_virtual_screen(*user), cwd=ROOT, check=True, timeout=300)

    assert (areas_of_tracks(picture) > SEEN).all()
    viewports = np.asarray(Image.open(picture).convert("L"))[70:400, 10:500]
    assert np.mean(viewports > 200) < 0.05, "The melt is a white block."


def take_screenshot(program, dump, picture):
    """Open the dump as a new user would, and save the screen once it shows the nuclei."""
    with TemporaryDirectory() as home:
        environment = os.environ | {"HOME": home, "XDG_CONFIG_HOME": home}
        with subprocess.Popen([program, dump], env=environment) as window:
            try:
                for _ in range(120):
                    time.sleep(1)
                    ImageGrab.grab().save(picture)
                    if window.poll() is not None or (areas_of_tracks(picture) > SEEN).all():
                        break
            finally:
                window.kill()


if __name__ == "__main__":
    take_screenshot(*sys.argv[1:])
