"""Capital, volumes, reinsurance and assets, chosen together on an insurer's own scenarios."""

from .. import toolkit
from ..reserving.tails import ReserveTail
from ..scenarios.events import MOST_YEARS
from ..simulation.dependence import AssetCorrelation
from ..simulation.event_rates import NOT_MONEY, EventRates
from ..simulation.large_losses import LargeLosses
from ..toolkit import *
from . import faults, renewal_faults, source_faults, spellings
from .analysis import analyse
from .book import Book, book_of
from .faults import weight_range
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs
from .labels import LABELS
from .plans import Plan, figures_of, set_todays_default_ratio
from .programme import Programme, Recoveries, greatest_volume, volume_range

__all__ = [
    "LABELS",
    "MOST_YEARS",
    "OUTPUTS",
    "SUMMARY",
    "Book",
    "Inputs",
    "Plan",
    "Programme",
    "Recoveries",
    "analyse",
    "book_of",
    "build",
    "faults",
    "figures_of",
    "greatest_volume",
    "renewal_faults",
    "spellings",
    "volume_range",
    "run",
    "set_todays_default_ratio",
    "weight_range",
]
__all__ += ["NOT_MONEY", "AssetCorrelation", "EventRates", "LargeLosses", "ReserveTail", "source_faults"]
__all__ += toolkit.__all__
