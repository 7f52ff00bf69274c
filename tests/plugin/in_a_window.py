"""A user in OVITO's interactive viewport, whose event loop runs the modifiers as the GUI's does.

    xvfb-run python -m tests.plugin.in_a_window DUMP FOLDER

saves what the viewport was given at each step in `seen.npz`, and two screenshots.
"""

import sys
import time
from pathlib import Path

import numpy as np
import ovito
from ovito.gui import create_qwidget
from ovito.io import import_file
from ovito.vis import Viewport
from PySide6.QtCore import QCoreApplication, QEvent, QEventLoop, QTimer

from ovito_clustek import ClusTEKModifier, TrackClustersModifier
from tests.screens import areas_of_tracks

PATIENCE = 200
arrived, seen = [], {}


def last_in_the_pipeline(frame, data):
    arrived.append((frame, np.array(data.particles["Cluster"]), np.array(data.particles["Track"])))


def before_the_clustering(frame, data):
    """Have the user move on while a late frame is still working through the earlier ones."""
    if frame == seen.get("leave_at") and "left" not in seen:
        seen["left"] = True
        QTimer.singleShot(0, lambda: setattr(ovito.scene.anim, "current_frame", 2))


def let_run(seconds):
    loop = QEventLoop()
    QTimer.singleShot(int(1000 * seconds), loop.quit)
    loop.exec()


def wait_for(name, frame):
    """Keep what reaches the viewport next for this frame. Nothing here calls `compute`."""
    deadline = time.monotonic() + PATIENCE
    while not (arrived and arrived[-1][0] == frame):
        assert time.monotonic() < deadline, f"Frame {frame} never reached the viewport."
        let_run(0.02)
    seen[name], seen[f"{name} frames"] = arrived[-1][1:], [step[0] for step in arrived]
    arrived.clear()


def screenshot(widget, path, nucleus_count):
    """Save the screen once it shows so many colours, as drawing takes a while, or give up."""
    deadline = time.monotonic() + PATIENCE / 10
    while True:
        let_run(0.1)
        assert widget.screen().grabWindow(widget.winId()).save(str(path))
        if np.sum(areas_of_tracks(path) > 500) == nucleus_count or time.monotonic() > deadline:
            return


def main(dump, folder):
    ovito.init_qt_app(support_gui=True)
    pipeline = import_file(dump, multiple_frames=True)
    clustering = ClusTEKModifier(min_cluster_size=10)
    tracking = TrackClustersModifier(track_coloring=True)
    pipeline.modifiers.extend([before_the_clustering, clustering, tracking, last_in_the_pipeline])
    viewport = Viewport(type=Viewport.Type.Perspective, camera_dir=(2, 1, -1))
    pipeline.add_to_scene()
    window = create_qwidget(viewport)
    widget = getattr(window, "widget", window)  # Before OVITO 3.16, the window is the widget.
    widget.resize(500, 500)
    widget.show()
    wait_for("opened", 0)
    viewport.zoom_all((500, 500))

    for frame in (3, 1, 5):
        ovito.scene.anim.current_frame = frame
        wait_for(f"scrubbed to {frame}", frame)
    screenshot(widget, Path(folder, "nuclei.png"), 4)

    clustering.min_cluster_size = 300
    wait_for("changed", 5)
    screenshot(widget, Path(folder, "large_nuclei.png"), 3)

    seen["leave_at"] = 1
    clustering.min_cluster_size = 10
    wait_for("cancelled", 2)
    ovito.scene.anim.current_frame = 4
    wait_for("after cancelling", 4)
    np.savez(Path(folder, "seen.npz"), **seen)
    # Otherwise Qt deletes the spent timers at the exit, when PySide is gone, and that can crash.
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


if __name__ == "__main__":
    main(*sys.argv[1:])
