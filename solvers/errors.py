"""Why a solve could not begin. How a solve ended is a status, not an error."""


class SolverError(Exception):
    """The message says what is wrong and what to try."""


class ModelError(SolverError):
    """The model holds something that a smooth solver cannot take."""


class SolverUnavailable(SolverError):
    """The solver is not installed, or does not run."""


class SolverRefused(SolverError):
    """The solver could not finish a problem of this size or kind."""


class ProgramFailed(SolverUnavailable):
    """The solver's program was found, and ended with an error before it solved anything."""


class OptionError(SolverError):
    """A solver option cannot be used."""


class UnknownOption(OptionError):
    """The solver has no option of that name."""
