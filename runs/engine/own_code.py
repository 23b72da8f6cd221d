"""Hashes of code, which are the same wherever it is installed and whatever its line endings."""

import functools
import hashlib
from pathlib import Path

from ... import data, formulations, solvers

_RUNS = Path(__file__).parents[1]


@functools.cache
def _folder_digest(folder: Path) -> str:
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.py")}
    running = hashlib.sha256()
    for name in sorted(name for name in files if "/." not in f"/{name}"):  # not an editor's hidden files
        running.update(b"\0".join([name.encode(), files[name].read_bytes().replace(b"\r\n", b"\n"), b""]))
    return running.hexdigest()


def formulations_digest() -> str:
    return _folder_digest(Path(formulations.__file__).parent)


def code_digest() -> str:
    """All of optcap, as this process first read it."""
    folders = [*(Path(package.__path__[0]) for package in (data, formulations, solvers)), _RUNS]
    return hashlib.sha256("".join(map(_folder_digest, folders)).encode()).hexdigest()
