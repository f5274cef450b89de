"""Every refusal names the obstacle and, where there is one, the way round it."""


class SymwalkError(Exception):
    """Base class of every refusal."""


class ModelError(SymwalkError, ValueError):
    """The description is not that of a walk."""


class StateError(ModelError):
    """A state is not an integer, or not one that the walk has."""


class EvaluationError(SymwalkError, ValueError):
    """A value is missing, misspelt or not admissible."""


class FormError(SymwalkError, ValueError):
    """The law has no formula of the kind asked for."""


class NoStationaryLawError(SymwalkError, ValueError):
    """The walk does not settle into one law."""


class CompositionError(SymwalkError, ValueError):
    """The pieces of a renewal argument do not make a law."""


class UnsupportedError(SymwalkError):
    """The question makes sense but lies outside the method."""


class LimitError(SymwalkError):
    """The input is past a stated size limit."""


class ReportError(SymwalkError):
    """A report could not be written or compiled."""
