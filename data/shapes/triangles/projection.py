"""The chain ladder on a triangle that has been read, with errors in the terms of its file and options."""

from typing import Any

from ....formulations.interface.wording import amount
from ....formulations.reserving.chain_ladder import NO_TAIL, NoFactorError, Projection, Tail, chain_ladder
from ...errors import Fault, InputError
from .reading import Triangle


def tail_of(factor: float | None, error: float | None) -> Tail:
    if factor is None:
        if error is not None:
            raise InputError(Fault("--tail-error", "needs a tail factor. Add one, such as --tail 1.05."))
        return NO_TAIL
    if not 0 < factor < 100:
        raise InputError(Fault(f"--tail {factor:g}", "must be a factor, such as 1.05 for 5% more."))
    if error is not None and not 0 <= error < factor:
        problem = "must be the factor's standard error, from 0 up to the factor: 0.02 for 1.05 ± 0.02."
        raise InputError(Fault(f"--tail-error {error:g}", problem))
    return Tail(factor, abs(factor - 1) / 2 if error is None else error)


def project(read: Triangle, tail: Tail, excluded: Any) -> Projection:
    try:
        reserve = chain_ladder(read.cumulative, tail, excluded)
    except NoFactorError as error:
        advice = "Add earlier history, or pool this book with a larger one."
        if excluded[:, error.step].any():
            advice = "Leave out fewer ratios at that age."
        problem = f"no factor can be fitted from age {read.age_names[error.step]}: {error.reason} {advice}"
        raise InputError(Fault(read.label, problem)) from None
    if reserve.amount <= 0:
        advice = {
            "paid": "Give a --tail if claims go on past its last age, or --exclude any one-off recovery.",
            "incurred": "Use paid claims.",
            "": "Use paid claims, if these are not. If claims go on past its last age, give a --tail.",
        }[read.kind]
        problem = f"gives a reserve of {amount(reserve.amount)}, so there is nothing to fund. {advice}"
        raise InputError(Fault(read.label, problem))
    return reserve
