"""Sherris (2007), section 6: prices loaded for VaR capital, beside the value-maximising ones."""

from .. import toolkit
from ..eva.formulation import OUTPUTS as EVA_OUTPUTS
from ..eva.formulation import add_balance_sheet, add_default_put, add_results_by_line
from ..eva.inputs import MOST_LINES
from ..eva.inputs import Inputs as EvaInputs
from ..eva.inputs import Line as EvaLine
from ..eva.slopes import add_slope
from ..toolkit import *
from .analysis import analyse
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

IN_BLOCKS = True
"""A sweep may hand `run` many cases at once, with CaseValues for each number that varies."""

__all__ = [
    "OUTPUTS",
    "SUMMARY",
    "Inputs",
    "add_slope",
    "analyse",
    "build",
    "EVA_OUTPUTS",
    "MOST_LINES",
    "EvaInputs",
    "EvaLine",
    "add_balance_sheet",
    "add_default_put",
    "add_results_by_line",
    "run",
]
__all__ += toolkit.__all__
