"""From a Pyomo model to CasADi functions and their derivatives."""
