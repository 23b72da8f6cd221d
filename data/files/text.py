"""A user's text file, however it was saved."""

import codecs
import locale
import os
import tomllib
import warnings
from pathlib import Path
from typing import Any

from ..errors import Fault, InputError

MEGABYTE = 2**20
MOST_TOML_BYTES = 10 * MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


class InputNote(UserWarning):
    """Something that was done to the input, which the user should know of."""


def note(message: str) -> None:
    warnings.warn(message, InputNote, stacklevel=2)


def from_home(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ expanded. Path.expanduser would fail on a name such as ~old.csv."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing, unreadable, empty or too large, before reading it."""
    try:
        if not path.is_file():
            problem = "is not a file." if path.exists() else "there is no such file."
            raise InputError(Fault(str(path), f"{problem} Check the name and the folder."))
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        problem = f"cannot be read: {error.strerror}. If another program has it open, close it there."
        raise InputError(Fault(str(path), problem)) from None
    if size == 0:
        raise InputError(Fault(str(path), "is empty."))
    if size > most_bytes:
        problem = (
            f"is {size / MEGABYTE:,.0f} MB, and the limit is {most_bytes // MEGABYTE:,} MB. Make it smaller."
        )
        raise InputError(Fault(str(path), problem))


def encoding_of(path: Path, sample: bytes, whole: bool = True) -> str:
    """What the file marks, else UTF-8 if it fits, else the likeliest Windows code page."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if b"\0" in sample:
        even, odd = sample[0::2].count(0), sample[1::2].count(0)
        if max(even, odd) > len(sample) / 4 > 10 * min(even, odd):
            return "utf-16-le" if odd > even else "utf-16-be"
        raise InputError(
            Fault(str(path), "is not a text file. Save it as CSV, or give a workbook its .xlsx.")
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample, final=whole)
    except UnicodeDecodeError as error:
        text = sample.decode("utf-8", errors="replace")
        if 4 * text.count("\ufffd") < sum(not character.isascii() for character in text[:200_000]) > 2:
            line = sample.count(b"\n", 0, error.start) + 1
            problem = "is not UTF-8, though the rest of the file is. Retype its accented letters."
            raise InputError(Fault(f"{path}, line {line}", problem)) from None
        encoding = _code_page(sample)
        note(f"{path} is not UTF-8 and was read as {encoding}. If a name looks wrong, save it as UTF-8.")
        return encoding
    return "utf-8"


def _code_page(sample: bytes) -> str:
    # Western text has few accented letters, too few for a detector to judge, so assume its code page.
    run = longest = 0
    for byte in sample[:200_000]:
        run = run + 1 if byte > 127 else 0
        longest = max(longest, run)
    if longest <= 3 and not set(sample) & {0x81, 0x8D, 0x8F, 0x90, 0x9D}:
        return "cp1252"

    from charset_normalizer import from_bytes

    # Among the code pages that fit, this computer's own is the likeliest.
    fitting = [match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    own = codecs.lookup(locale.getencoding()).name
    return own if own in fitting else next(iter(fitting), "latin-1")


def read_text(path: Path, most_bytes: int) -> str:
    check_file(path, most_bytes)
    raw = path.read_bytes()
    encoding = encoding_of(path, raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        problem = f"is not valid {encoding} at byte {error.start}. Save it again as UTF-8."
        raise InputError(Fault(str(path), problem)) from None
    return (
        text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MOST_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        advice = (
            'Write text in straight "quotes", numbers like 1234.5, and paths with forward slashes. '
            "Give each key once."
        )
        raise InputError(Fault(str(path), f"is not valid TOML: {error}. {advice}")) from None
