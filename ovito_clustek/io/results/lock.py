"""The lock that keeps two jobs out of one folder."""

import errno
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from ...errors import ClusTEKError
from ...settings.wording import option

_NO_LOCKS = errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP
"""What Lustre without its flock option answers, and NFS without its lock service."""


def acquire(path: Path, folder: Path) -> BaseFileLock:
    """Lock `folder` by the file `path`.

    The operating system's lock ends with the process. Where the file system has none, the file
    itself is the lock, and a job that was killed on another machine leaves it behind.
    """
    elsewhere = f"choose another folder with {option('output')}"
    try:
        return _held(FileLock(path, timeout=0, fallback_to_soft=False))
    except Timeout:
        raise ClusTEKError(
            f"Another job is writing to {folder} right now. Wait for it or stop it, or {elsewhere}."
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    marker = path.with_suffix(".marker")  # The failed attempt may have created `path`.
    try:
        return _held(SoftFileLock(marker, timeout=0))
    except Timeout:
        raise ClusTEKError(
            f"{folder} is on a file system without locks, such as Lustre or NFS, and {marker} "
            "marks it as in use. If the job that wrote there has ended or was killed, delete that "
            f"file. Otherwise wait for it, or {elsewhere}."
        ) from None


def _held(lock: BaseFileLock) -> BaseFileLock:
    lock.acquire()
    return lock
