"""Tables of a format 1 folder. It has no checksums, so only an edit that breaks a table's shape shows."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from ...data.errors import Fault, InputError
from ...data.files.cell_values import looks_numeric
from .csv_files import TEXT_COLUMNS, file_of, read_csv
from .disk import patiently
from .manifest import Manifest
from .resaved import dialect_of
from .result_files import RESULTS

if TYPE_CHECKING:
    import pandas as pd

_ADVICE = "Put it back as it was, or run again with another --out."


def read_unchecked(folder: Path, manifest: Manifest, table: str) -> "pd.DataFrame":
    path = file_of(folder, table)
    if not path.is_file():
        raise InputError(Fault(str(path), f"is missing. {_ADVICE}"))
    encoding, delimiter, declared = dialect_of(path)
    try:
        text = patiently(path, path.read_bytes).decode(encoding)
        if not manifest["complete"]:
            text = text[: text.rfind("\n") + 1]  # a kill may have torn the last line
        for decimal in "." if delimiter == "," else ".,":
            content = io.BytesIO(text.encode())
            frame = read_csv(content, sep=delimiter, decimal=decimal, skiprows=int(declared))
            if not (problem := _problem(frame, manifest, table)):
                return frame
    except ValueError:
        problem = "it can no longer be read as CSV"
    raise InputError(Fault(str(path), f"is not as optcap wrote it: {problem}. {_ADVICE}"))


def _problem(frame: "pd.DataFrame", manifest: Manifest, table: str) -> str | None:
    kind, settings = manifest["kind"], manifest["settings"]
    needed = {"case", "status", "solver"} if table == RESULTS else {"case"} if kind == "sweep" else set()
    if lost := sorted(needed - set(frame.columns)):
        return f"it has no column {lost[0]}"
    if needed and len(frame) and frame["case"].dtype.kind != "i":
        return "a row has no case number"
    for name in frame.columns.intersection(list(manifest["labels"])):
        may_be_text = name in (*TEXT_COLUMNS, *settings.get("varied", ()))
        holds_text = frame[name].dtype.kind == "O" and frame[name].map(type).eq(str).any()
        if holds_text and not may_be_text and (table == RESULTS or frame[name].map(looks_numeric).any()):
            return f"column {name} holds text, or numbers with separators"
    if table != RESULTS or kind == "compare":
        return None
    count = settings.get("count", 1) if manifest["complete"] else len(frame)
    if frame["case"].tolist() != list(range(1, count + 1)):
        return "rows have been added, removed or sorted"
    statuses = frame["status"].value_counts().to_dict()
    if manifest["complete"] and statuses != manifest.get("statuses", statuses):
        return "a status has been changed"
    return None
