"""Sherris (2007), section 3: the default put, fair premiums and capital by line. Also distortion prices."""

from .. import toolkit
from ..distributions.exchange import cover_for, put_ratio, put_slopes
from ..distributions.quantiles import level_text, lower_quantile
from ..scenarios.events import MOST_YEARS, event_faults, with_events
from ..simulation.event_rates import NOT_MONEY, EventRates
from ..simulation.faults import event_count_faults
from ..toolkit import *
from .distortions import Distortion, Ranking, quantile_of
from .formulation import OUTPUTS, SUMMARY, build, closed_form, run
from .inputs import Inputs
from .notes import labels_with_level, return_notes, scenario_notes
from .price_range import add_prices
from .program import AssetProgram, BalanceSheet
from .target import assets_with_put, least_assets
from .valuation import Claims, Valuation
from .years import table_of_years

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "closed_form", "run"]
# What a copy of the formulation imports
__all__ += ["MOST_YEARS", "Claims", "Valuation", "event_faults", "lower_quantile", "with_events"]
__all__ += ["AssetProgram", "BalanceSheet", "assets_with_put", "least_assets"]
__all__ += ["cover_for", "put_ratio", "put_slopes"]
__all__ += ["Distortion", "Ranking", "add_prices", "quantile_of"]
__all__ += ["labels_with_level", "level_text", "return_notes", "scenario_notes"]
__all__ += ["NOT_MONEY", "EventRates", "event_count_faults", "table_of_years"]
__all__ += toolkit.__all__
