"""Whether a formulation's `run` may be called once for a block of cases, in place of once for each."""

import builtins
import dis
import types
from collections.abc import Iterator
from typing import Any

_CALCULATING = ("optcap.", "numpy", "math", "pyomo", "dataclasses", "itertools", "builtins")
_ACTING = (print, open, input, exec, eval, breakpoint, setattr, __import__)


def runs_in_blocks(formulation: Any) -> bool:
    """An analyst's `run` that prints, writes, waits or keeps count must still be called for each case."""
    run = formulation.part("run")
    vouched_for = "IN_BLOCKS" in getattr(run, "__globals__", ())
    wanted = formulation.part("IN_BLOCKS", formulation.base is None)
    return wanted and (vouched_for or _only_calculates(run, set()))


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _instructions(inner)


def _only_calculates(value: Any, seen: set[int]) -> bool:
    if id(value) in seen or isinstance(value, (int, float, str, tuple, frozenset, types.NoneType)):
        return True
    seen.add(id(value))
    home = value.__name__ if isinstance(value, types.ModuleType) else getattr(value, "__module__", None)
    if isinstance(home, str) and home.startswith(_CALCULATING) or type(value).__module__ == "numpy":
        return not any(value is acting for acting in _ACTING)
    if not isinstance(value, types.FunctionType) or value.__closure__:
        return False
    names = vars(builtins) | value.__globals__
    return all(
        step.opname not in ("IMPORT_NAME", "STORE_GLOBAL")
        and step.argval != "random"
        and (step.opname != "LOAD_GLOBAL" or _only_calculates(names.get(step.argval), seen))
        for step in _instructions(value.__code__)
    )
