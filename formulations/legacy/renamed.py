"""Released names of things that are now called something else."""

from ..interface.case_values import CaseValues

Column = CaseValues
