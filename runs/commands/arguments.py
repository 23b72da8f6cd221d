"""A command's function as Python calls it. Messages are written once, with flags, and reworded here."""

import functools
import inspect
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ...data.files.text import from_home
from ...formulations.schema import Fault, InputError
from ...solvers.errors import SolverError

_OVERRIDE_AS_PLACE = re.compile(r"^--set: ")
_FLAG = re.compile(
    r"(?<![^\s(\"'])(?P<quote>`?)--(?P<flag>[a-z][a-z-]*[a-z])(?![\w/\\-]|\.\w)"
    r"(?: (?P<key>[\w.*]+)=(?P<value>[^\s)`]*[^\s).,`])| (?P<word>[A-Z]+\b|[\w-]+(?=`)))?(?P=quote)"
)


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
    arguments = inspect.signature(command).parameters

    @functools.wraps(command)
    def called(*given: Any, **named: Any) -> Any:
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
