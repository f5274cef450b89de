"""Every refusal names the obstacle and, where there is one, the way round it."""


class SymwalkError(Exception):
    """Base class of every refusal.

    >>> import symwalk as sw
    >>> try:
    ...     sw.queue("M/M/1", 3, 2).stationary()
    ... except sw.SymwalkError as error:
    ...     print(type(error).__name__)
    NoStationaryLawError
    """


class ModelError(SymwalkError, ValueError):
    """The description is not that of a walk."""


class StateError(ModelError):
    """A state is not an integer, or not one that the walk has."""

    of_target = False
    """Whether it is the state that a question is about, and lies past a barrier."""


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
    """A report or a plot could not be made, written or compiled."""


class MissingExtraError(SymwalkError, ImportError):
    """An optional package is not installed."""


class ReadError(SymwalkError, ValueError):
    """A formula is ambiguous, unknown or malformed at `position`, an index into `text`."""

    def __init__(self, reason: str, text: str = "", position: int = 0) -> None:
        super().__init__(reason, text, position)
        self.reason, self.text, self.position = reason, text, position

    def __str__(self) -> str:
        if not self.text:
            return self.reason
        first, last = max(0, self.position - 45), self.position + 30
        before = "..." * (first > 0) + self.text[first : self.position]
        line = before + self.text[self.position : last] + "..." * (last < len(self.text))
        shown = "".join(x if x.isprintable() else " " for x in line)
        return f"{self.reason}\n    {shown}\n    {' ' * len(before)}^"


class SymwalkWarning(UserWarning):
    """Base class of the warnings: the answer is right, but perhaps to another question."""


class LevelWarning(SymwalkWarning):
    """A weight has a letter that is usual for the state. Without `level=` it is a constant."""


class OvershootWarning(SymwalkWarning):
    """`first_passage` ends at or past its target, and a chain given by a matrix can jump over it.
    The time to be exactly there is `hitting_time`."""


class FileError(SymwalkError, ValueError):
    """A file of models or claims cannot be read."""
