"""Reading and writing files that may be locked, on a disk that may be full."""

import errno
import hashlib
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ...data.errors import Fault, InputError

LOCK_WAIT = 60.0
"""Seconds to wait for a file that another program holds."""
_BLOCK = 2**20

T = TypeVar("T")


class Checksum(NamedTuple):
    bytes: int = 0
    sha256: str = hashlib.sha256().hexdigest()


def tell(message: str) -> None:
    """Print a message now. A note would wait for the end of the run."""
    print(message, file=sys.stderr, flush=True)


def is_locked(path: Path, error: OSError) -> bool:
    """Windows reports a file that Excel or a virus scanner holds as a lack of permission."""
    allowed = os.access(path if os.access(path, os.F_OK) else path.parent, os.W_OK)
    return allowed and (isinstance(error, PermissionError) or error.errno == errno.EBUSY)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns a failure of the disk into a message that names the file and the fix."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            problem = "cannot be written, as the disk is full. Free some space"
        elif is_locked(path, error):
            problem = "is open in another program. Close it there"
        else:
            problem = f"cannot be used ({error.strerror or error}). Check the drive and your permissions"
        raise InputError(Fault(str(path), f"{problem}, then run the same command again.")) from error


def patiently(path: Path, action: Callable[[], T]) -> T:
    """Do something to a file, waiting if it is locked. The action must be safe to repeat."""
    began, told = time.monotonic(), False
    with explained(path):
        while True:
            try:
                return action()
            except OSError as error:
                waited = time.monotonic() - began
                if waited >= LOCK_WAIT or not is_locked(path, error):
                    raise
            if waited > 0.5 and not told:
                tell(f"{path} is open in another program. Close it there. Waiting up to {LOCK_WAIT:g} s.")
                told = True
            time.sleep(0.1)


def blocks_of(path: Path, start: int = 0, stop: int = sys.maxsize) -> Iterator[bytes]:
    with patiently(path, lambda: path.open("rb")) as file:
        file.seek(start)
        while block := file.read(min(_BLOCK, stop - file.tell())):
            yield block


def hash_of(path: Path, stop: int = sys.maxsize) -> tuple[Checksum, Any]:
    """The checksum of a file's first bytes, and the hash object, to which more can be added."""
    size, running = 0, hashlib.sha256()
    for block in blocks_of(path, stop=stop):
        size += len(block)
        running.update(block)
    return Checksum(size, running.hexdigest()), running


@contextmanager
def drafted(path: Path, blocks: Iterable[bytes]) -> Iterator[Path]:
    """A scratch file with this content, ready to take the place of `path`."""
    draft = path.with_name(f".{path.name.lstrip('.')}.part")
    try:
        with explained(path), patiently(draft, lambda: draft.open("wb")) as file:
            for block in blocks:
                file.write(block)
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def force_to_disk(path: Path) -> None:
    """So that the file survives a power cut. Windows does this only for a file that is open for writing."""
    with explained(path), patiently(path, lambda: path.open("ab")) as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives have no such call
                raise


def write_whole(path: Path, blocks: Iterable[bytes], durable: bool = False) -> None:
    """All at once, so that a kill, or if `durable` a power cut, leaves either the old file or the new."""
    with drafted(path, blocks) as draft:
        if durable:
            force_to_disk(draft)
        patiently(path, lambda: draft.replace(path))
