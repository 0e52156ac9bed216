"""The errors that a user can cause. Each message names the key or value and the remedy."""


class SoftMpcError(Exception):
    """Base of every error that a user can cause."""


class ProblemError(SoftMpcError):
    """A problem file, or a change to one, is not valid."""


class DesignError(SoftMpcError):
    """The problem is valid, but the mathematics allows no controller of the kind it asks for."""


class StateError(SoftMpcError):
    """A state, target or input handed to the controller is not a finite vector of its length."""


class SolverError(SoftMpcError):
    """The back end is unknown, cannot be loaded, or cannot solve this kind of problem."""


class DataError(SoftMpcError):
    """A CSV file, a bag or an output file cannot be read or written."""
