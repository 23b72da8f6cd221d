"""Capital, volumes, reinsurance and assets, chosen together on an insurer's own scenarios."""

from .. import toolkit
from ..toolkit import *
from .formulation import OUTPUTS, SUMMARY, build, run
from .inputs import Inputs

__all__ = ["OUTPUTS", "SUMMARY", "Inputs", "build", "run"]
__all__ += toolkit.__all__
