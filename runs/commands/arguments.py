"""A command's function as Python calls it. Messages are written once, with flags, and reworded here."""

import functools
import inspect
import os
import re
from collections.abc import Callable, Collection, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from ...data.errors import Fault, InputError
from ...data.files.text import from_home
from ...solvers.errors import SolverError

_OVERRIDE_AS_PLACE = re.compile(r"^--set: ")
_FLAG = re.compile(
    r"(?<![^\s(\"'])(?P<quote>`?)--(?P<flag>[a-z][a-z-]*[a-z])(?![\w/\\-]|\.\w)"
    r"(?: (?P<key>[\w.*]+)=(?P<value>[^\s)`]*[^\s).,`])| (?P<word>[A-Z]+\b|[\w-]+(?=`)))?(?P=quote)"
)


def _is_path(value: Any) -> bool:
    return isinstance(value, (str, os.PathLike))


def _is_target(value: Any) -> bool:
    return bool(value) and all(map(_is_path, value)) if isinstance(value, (list, tuple)) else _is_path(value)


_EXPECTED: dict[str, tuple[Callable[[Any], bool], str]] = {
    "target": (_is_target, "a model's name or a file's path"),
    **dict.fromkeys(("out", "calibration", "ipopt_path"), (_is_path, "a path")),
    **dict.fromkeys(("folder", "beside"), (_is_path, "the folder of a run that was saved with `out`")),
    **dict.fromkeys(("set", "vary", "ranges"), (lambda value: hasattr(value, "keys"), "a dict by input")),
    **dict.fromkeys(
        ("workers", "samples", "seed", "starts"),
        (lambda value: isinstance(value, Integral) and int(value) >= 0, "a whole number, and not negative"),
    ),
}
"""What the command line's parser would have checked."""


def _check(signature: inspect.Signature, given: Mapping[str, Any]) -> None:
    for name, value in given.items():
        left_out = value is None and signature.parameters[name].default is None
        if name in _EXPECTED and not left_out and not _EXPECTED[name][0](value):
            shown = repr(value) if isinstance(value, (str, int, float)) else f"a {type(value).__name__}"
            raise InputError(Fault(f"argument {name}", f"must be {_EXPECTED[name][1]}, not {shown}."))


def in_python_terms(message: str, arguments: Collection[str]) -> str:
    """With each flag that has an argument among these spelt as that argument."""

    def spelt(found: re.Match[str]) -> str:
        flag = found["flag"].replace("-", "_")
        name = next((name for name in (flag, f"{flag}s") if name in arguments), None)
        if name is None:
            return found[0]
        if found["key"]:
            return f'`{name}={{"{found["key"]}": {_literal(found["value"])}}}`'
        if word := found["word"]:
            return f"`{name}={word if word.isupper() else _literal(word)}`"
        return f"`{name}`"

    return _FLAG.sub(spelt, _OVERRIDE_AS_PLACE.sub("argument ", message))


def _literal(text: str) -> str:
    return "None" if text == "none" else text if re.fullmatch(r"-?\d+(\.\d+)?", text) else f'"{text}"'


def _from_home(value: Any) -> Any:
    """A shell expands a leading ~ before a command sees it, and Python does not."""
    if isinstance(value, list):
        return [_from_home(item) for item in value]
    starts_at_home = isinstance(value, (str, Path)) and re.match(r"~([/\\]|$)", str(value))
    return type(value)(from_home(value)) if starts_at_home else value


@functools.cache
def for_python(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same function, taking ~ in any path, with errors that name its arguments and not flags."""
    signature = inspect.signature(command)
    arguments = signature.parameters

    @functools.wraps(command)
    def called(*given: Any, **named: Any) -> Any:
        _check(signature, signature.bind(*given, **named).arguments)
        try:
            return command(*map(_from_home, given), **{key: _from_home(each) for key, each in named.items()})
        except InputError as error:
            error.faults = [
                Fault(*(in_python_terms(text, arguments) for text in fault)) for fault in error.faults
            ]
            error.args = tuple(error.faults)
            raise
        except SolverError as error:
            error.args = (in_python_terms(str(error), arguments),)
            raise

    return called
