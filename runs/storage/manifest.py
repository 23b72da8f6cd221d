"""manifest.json: what was run, how far it got, and the checksum of each result file."""

import json
from pathlib import Path
from typing import Any

from ...data.errors import Fault, InputError
from .disk import patiently, write_whole
from .json_values import digest, json_ready

FORMAT = 2
MANIFEST = "manifest.json"
Manifest = dict[str, Any]
_SEAL = "checksum"
_FIXED = ("inputs", "settings", "formulation", "labels", "sources")
"""The large parts, which nothing changes in place."""


class ManifestWriter:
    """A sweep saves its manifest after every chunk, so the fixed parts are turned into text only once."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / MANIFEST
        self._parts: dict[str, tuple[Any, str, str]] = {}

    def _part(self, key: str, value: Any) -> tuple[str, str]:
        if key not in _FIXED or key not in self._parts or self._parts[key][0] is not value:
            text = json.dumps({key: json_ready(value)}, indent=2, default=str)[2:-2]
            self._parts[key] = value, text, digest(value)
        return self._parts[key][1:]

    def write(self, manifest: Manifest, durable: bool = False) -> None:
        parts = {key: self._part(key, value) for key, value in manifest.items() if key != _SEAL}
        seal = self._part(_SEAL, digest({key: hashed for key, (_, hashed) in parts.items()}))
        body = ",\n".join(text for text, _ in [*parts.values(), seal])
        write_whole(self._path, [f"{{\n{body}\n}}\n".encode()], durable)


def write_manifest(folder: Path, manifest: Manifest) -> None:
    ManifestWriter(folder).write(manifest)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(
            Fault(str(folder), f"is not a saved run: it has no {MANIFEST}. Make one with --out.")
        )
    content = patiently(path, path.read_bytes)
    try:
        manifest = json.loads(content)
        later, complete = (
            manifest["format"] > FORMAT,
            {"kind", "fingerprint", "inputs", "tables"} <= manifest.keys(),
        )
    except (ValueError, KeyError, TypeError):
        later = complete = False
    if later:
        raise InputError(
            Fault(str(path), f"has format {manifest['format']}, and this optcap reads {FORMAT}. Upgrade it.")
        )
    if not complete:
        raise InputError(
            Fault(
                str(path), "is damaged, as by a power cut, or is not optcap's. Run again with another --out."
            )
        )
    seal = manifest.pop(_SEAL, None)
    if (seal or manifest["format"] > 1) and seal != digest({k: digest(v) for k, v in manifest.items()}):
        problem = "has been edited since optcap wrote it. Undo the edit, or run again with another --out."
        raise InputError(Fault(str(path), problem))
    return manifest
