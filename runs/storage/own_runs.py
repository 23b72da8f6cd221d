"""A record of the formulations that this user has solved. A report may run those again, and no others."""

import os
from pathlib import Path
from typing import Any

from .json_values import digest


def _marker(code: Any) -> Path:
    return Path(os.environ.get("OPTCAP_HOME") or Path.home() / ".optcap") / "solved" / digest(code)


def remember(code: Any) -> bool:
    """False if there is nowhere to keep the record."""
    try:
        _marker(code).parent.mkdir(parents=True, exist_ok=True)
        _marker(code).touch()
    except (OSError, RuntimeError):
        return False
    return True


def is_remembered(code: Any) -> bool:
    try:
        return _marker(code).is_file()
    except (OSError, RuntimeError):
        return False
