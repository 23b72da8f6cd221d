"""A checksum at the end of a calibration that optcap wrote, so that it never replaces an edited one."""

import hashlib
from pathlib import Path

from ...data.errors import Fault, InputError

_STAMP = "# Checksum, so that optcap replaces this file only if it is unedited: "


def _stamped(body: str) -> str:
    return f"{body}{_STAMP}{hashlib.sha256(body.encode()).hexdigest()[:12]}\n"


def refuse_if_edited(path: Path) -> None:
    present = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
    if present and present != _stamped(present.partition(_STAMP)[0]):
        raise InputError(
            Fault(str(path), "exists, with changes of your own. Choose another name, or add --force.")
        )


def write_stamped(path: Path, body: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_stamped(body), encoding="utf-8")
