"""Capital, volumes, reinsurance and assets, chosen together on an insurer's own scenarios."""

from .. import toolkit
from ..scenarios.events import MOST_YEARS
from ..toolkit import *
from . import faults
from .analysis import analyse
from .book import Book, book_of
from .faults import weight_range
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs
from .labels import LABELS
from .plans import value_todays_plan
from .treaties import ever_pays, overlaps, parts_of

__all__ = [
    "LABELS",
    "MOST_YEARS",
    "OUTPUTS",
    "SUMMARY",
    "Book",
    "Inputs",
    "analyse",
    "book_of",
    "build",
    "ever_pays",
    "faults",
    "overlaps",
    "parts_of",
    "run",
    "value_todays_plan",
    "weight_range",
]
__all__ += toolkit.__all__
