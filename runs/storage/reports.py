"""Pages, workbooks and charts in a run folder. One that a person has changed is never replaced."""

import hashlib
import itertools
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from .disk import explained, hash_of, patiently, tell, write_whole
from .json_values import digest

_RECORD = ".reports.json"
"""The checksums of what `report` wrote. They are not in the manifest, which a report never changes."""
_BRIEFING = ".briefing.json"


def _recorded(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(patiently(path, path.read_bytes)) if path.is_file() else {}
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def keep_briefing(folder: Path, fingerprint: str, briefing: dict[str, Any]) -> None:
    """For later reports. In a folder that cannot be written to, they work it out again."""
    kept = {"checksum": digest([fingerprint, briefing]), "briefing": briefing}
    with suppress(OSError, InputError):
        write_whole(folder / _BRIEFING, [json.dumps(kept, indent=2).encode()])


def kept_briefing(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    """None if there is none, or if it has been edited or belongs to another run."""
    kept = _recorded(folder / _BRIEFING)
    return kept["briefing"] if kept.get("checksum") == digest([fingerprint, kept.get("briefing")]) else None


def save_reports(folder: Path, contents: Mapping[str, bytes]) -> list[Path]:
    """Each goes under its name, or as NAME-2 and so on if the file of that name is not as optcap left it."""
    record = _recorded(folder / _RECORD)
    return [_save(folder, folder / name, content, record) for name, content in contents.items()]


def _save(folder: Path, wanted: Path, content: bytes, record: dict[str, list[str]]) -> Path:
    new = hashlib.sha256(content).hexdigest()

    def checksum(path: Path) -> str:
        return hash_of(path)[0].sha256 if path.exists() else new

    def name(path: Path) -> str:
        return path.relative_to(folder).as_posix()

    def write_unless_changed() -> bool:
        if (old := checksum(path)) not in (new, *record.get(name(path), ())):
            return False
        if path.exists():
            path.open("ab").close()  # while this is locked, its holder may yet save a change
        record[name(path)] = [new, old]  # either may be there after an interruption
        write_whole(folder / _RECORD, [json.dumps(record, indent=2).encode()])
        write_whole(path, [content])
        return True

    with explained(wanted.parent):
        wanted.parent.mkdir(exist_ok=True)
    for number in itertools.count(1):
        path = wanted.with_stem(f"{wanted.stem}-{number}") if number > 1 else wanted
        if patiently(path, write_unless_changed):
            break
    if path != wanted:
        tell(
            f"{wanted} may have been changed since optcap wrote it, so it is left as it is. The new one is "
            f"{path.name}. To use the first name again, rename or delete that file."
        )
    return path
