"""A solver's own options, checked by trying each on a trivial problem before any real work."""

import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from pyomo.common.tee import capture_output

from ..errors import OptionError, UnknownOption

Options = tuple[tuple[str, Any], ...]
"""Names and values, in a form that can be hashed."""
GivenOptions = Mapping[str, Any] | Options
Trial = Callable[[str, Any], None]
"""Solves something with one option set, and raises RuntimeError if that cannot be done."""
KindOf = Callable[[str], str | None]
"""The type of an option (int, double, bool or string), or None if the solver has no such option."""

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KINDS = {"int": "a whole number", "double": "a number", "bool": "true or false", "string": "a word"}


def as_text(given: GivenOptions) -> dict[str, str]:
    texts = {}
    for name, value in dict(given).items():
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name)):
            raise OptionError(f"{name!r} is not the name of a solver option.")
        if value is None or not str(value).strip():
            raise OptionError(f"The option {name} has no value. Write {name}=VALUE.")
        texts[name] = ("yes" if value else "no") if isinstance(value, bool) else str(value).strip()
    return texts


def checked_options(solver: str, trial: Trial, given: GivenOptions, kind_of: KindOf | None = None) -> Options:
    """Each value in the type that its option takes. Text, as from the command line, is converted."""
    texts = as_text(given).items()
    return tuple((name, _checked(solver, trial, kind_of, name, text)) for name, text in texts)


def _kind_in_casadi(trial: Trial, name: str) -> str | None:
    """CasADi would silently turn 1.5 into 1. Given a list, its error names the type that it wants."""
    wanted = re.search(r'"is_(int|double|bool|string)\(\)"', _complaint(trial, name, ["?", "?"]))
    return wanted[1] if wanted else None


@functools.cache
def _checked(solver: str, trial: Trial, kind_of: KindOf | None, name: str, text: str) -> Any:
    kind = kind_of(name) if kind_of else _kind_in_casadi(trial, name)
    if kind is None:
        raise UnknownOption(f"{solver} has no option called {name}. Check its spelling in {solver}'s manual.")
    try:
        value = _converted(kind, text)
    except (ValueError, KeyError, OverflowError):
        raise OptionError(f"{solver}'s option {name} takes {_KINDS[kind]}, not {text!r}.") from None
    if complaint := _complaint(trial, name, value):
        raise OptionError(f"{solver} cannot use {name}={text}. {_valid_settings(complaint)}")
    return value


def _converted(kind: str, text: str) -> Any:
    if kind == "string":
        return text
    if kind == "bool":
        return _TRUTH[text.lower()]
    number = float(text)
    if math.isnan(number) or (kind == "int" and (number != int(number) or abs(number) >= 2**31)):
        raise ValueError(text)
    return int(number) if kind == "int" else number


def _complaint(trial: Trial, name: str, value: Any) -> str:
    """What the solver printed and raised; empty if it took the option."""
    with capture_output(capture_fd=True) as printed:
        try:
            trial(name, value)
        except RuntimeError as error:
            raised = str(error)
        else:
            return ""
    return f"{printed.getvalue()}\n{raised}"


def _valid_settings(complaint: str) -> str:
    if words := re.findall(r"^\t(\S+) \(", complaint, re.MULTILINE):
        return f"Choose from {', '.join(words)}."
    if span := re.search(r"^(\S+ +<=?) +\(.*\) +(<=? +\S+)", complaint.replace("\t", ""), re.MULTILINE):
        return f"It needs {span[1]} value {span[2]}."
    return "See its manual for the values that it takes. Some need a library that is not installed."
