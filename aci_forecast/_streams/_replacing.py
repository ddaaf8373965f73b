"""Write a file whole or not at all, by way of a draft beside it."""

import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that replaces another in one step, so that nobody ever meets half of it."""
    path = path.resolve()
    with ExitStack() as locks:
        # A draft of a fixed name is taken over by the next writer, if this one is killed.
        draft = path.with_name(f".{path.name}.draft.tmp")
        if not (is_held := _hold(draft, locks)):
            draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
        try:
            with draft.open("wb" if is_held else "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        except BaseException as error:
            with suppress(OSError):
                draft.unlink()
            if isinstance(error, OSError) and error.errno and error.filename in (None, str(draft)):
                raise type(error)(error.errno, error.strerror, str(path)) from None
            raise


def _hold(draft: Path, locks: ExitStack) -> bool:
    """Lock a draft, and tell whether it is this user's and no other writer has it."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        flags = os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW | os.O_NONBLOCK
        locks.callback(os.close, handle := os.open(draft, flags, 0o666))
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if not isinstance(error, BlockingIOError):  # The file system has no locks.
                draft.unlink()
            return False
        found = os.fstat(handle)
        # The writer before may have renamed it between the opening and the lock.
        return os.path.samestat(found, draft.lstat()) and found.st_uid == os.geteuid()
    except OSError:
        return False
