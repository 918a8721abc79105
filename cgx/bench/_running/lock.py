"""Lets one run at a time write to a directory, whether its rival is a thread or a process."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

LOCK_FILE = "run.lock"

_claimed: set[tuple[int, Path]] = set()
_claims = threading.Lock()


@contextmanager
def sole_writer(directory: Path) -> Iterator[None]:
    """Raises FileExistsError if the directory has a writer. A killed process is not one."""
    refusal = FileExistsError(f"another run is writing to {directory}")
    path = directory.resolve() / LOCK_FILE
    # POSIX locks belong to the process: they admit its other threads, and end when any of them
    # closes the file. So threads are turned away before they open it.
    claim = os.getpid(), path
    with _claims:
        if claim in _claimed:
            raise refusal
        _claimed.add(claim)
    try:
        if (descriptor := _open_locked(path)) is None:
            raise refusal
        try:
            yield
        finally:
            _remove(path, descriptor)
    finally:
        _claimed.discard(claim)


def _open_locked(path: Path) -> int | None:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        if not _try_lock(descriptor):
            os.close(descriptor)
            return None
        # The last writer may have removed the file between the opening and the locking.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform != "win32" and hasattr(os, "lockf"):
            # Unlike flock, this is not inherited by forked workers, so it ends with a killed run.
            os.lockf(descriptor, os.F_TLOCK, 0)
        else:
            msvcrt = import_module("msvcrt")
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    except ImportError:
        pass  # a system without locks
    except OSError as error:
        # Any other error says that the file system has no locks, as on some clusters.
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _remove(path: Path, descriptor: int) -> None:
    try:
        path.unlink(missing_ok=True)  # while it is locked, so that it is nobody else's
    except OSError:
        # Windows removes no open file. For the same reason it cannot remove the next writer's.
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
    else:
        os.close(descriptor)
