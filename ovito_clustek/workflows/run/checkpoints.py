"""The checkpoint from which an interrupted run is resumed."""

import json
import time
from collections.abc import Sequence
from zipfile import BadZipFile

import numpy as np

from ...driver import Driver, TrackedFrame
from ...errors import ClusTEKError, warn
from ...io.results.folder import ResultFolder
from ...settings.wording import option
from ..inputs.notes import FrameNotes
from .history import History, ParticleWriter

_CHECKPOINT = "checkpoint.npz"
_SECONDS_BETWEEN_SAVES = 1.0


class ResumableHistory(History):
    """A history that saves a checkpoint now and then.

    The checkpoint holds the driver's state, the `notes` so far and each file's length. It is
    replaced in one step, so after a kill, cutting the files back to those lengths undoes what came
    after it.
    """

    def __init__(
        self,
        folder: ResultFolder,
        driver: Driver,
        writers: Sequence[ParticleWriter],
        notes: list[str],
    ) -> None:
        super().__init__(folder, driver, writers, FrameNotes())
        self._notes, self._next_save = notes, 0.0

    def restore(self) -> bool:
        """Take up the checkpoint. Return False if the run has to start from its first frame."""
        draft = self._folder.draft
        if not (draft / _CHECKPOINT).exists():
            return False
        try:
            with np.load(draft / _CHECKPOINT) as stored:
                state = {name: item if item.ndim else item.item() for name, item in stored.items()}
            lengths = dict(zip(state.pop("files"), state.pop("lengths").tolist(), strict=True))
            of_frames = json.loads(state.pop("frame_notes"))
            if not self._lengths.keys() <= lengths.keys():
                warn("The earlier run did not write all that is asked for now, so it starts again.")
                return False
            self._lengths = {name: lengths[name] for name in self._lengths}
            whole = all((draft / n).stat().st_size >= size for n, size in self._lengths.items())
        except (BadZipFile, EOFError, FileNotFoundError, KeyError, ValueError):
            whole = False
        if not whole:
            raise ClusTEKError(
                f"The files in {draft} are damaged. Start again with {option('overwrite', True)}."
            )
        for note in state.pop("notes").tolist():
            if note not in self._notes:
                warn(note)
        self.frame_notes.restore(of_frames)
        self.driver.restore(state)
        self._folder.keep_draft()
        return True

    def open_files(self) -> None:
        """Create the files, or cut them back to the checkpoint."""
        self._checkpoint, self._scratch = map(
            self._folder.file, [_CHECKPOINT, f"next-{_CHECKPOINT}"]
        )
        super().open_files()

    def add(self, tracked: TrackedFrame, notes: Sequence[str]) -> None:
        """Append the next frame, and save a checkpoint if one is due."""
        super().add(tracked, notes)
        if time.monotonic() > self._next_save:
            self._save()

    def finish(self) -> None:
        """Save the last frame's checkpoint, and append the events that were still unsettled."""
        self._save()
        super().finish()

    def _save(self) -> None:
        lengths = self.lengths()
        state = {"notes": np.array(self._notes, str), **self.driver.state()}
        state["frame_notes"] = json.dumps(self.frame_notes.state())
        np.savez(self._scratch, files=list(lengths), lengths=list(lengths.values()), **state)
        self._scratch.replace(self._checkpoint)
        self._next_save = time.monotonic() + _SECONDS_BETWEEN_SAVES
