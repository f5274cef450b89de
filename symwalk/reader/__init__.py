"""LaTeX as probabilists write it, read into SymPy. What is in doubt is refused."""

from .lexer import Token, tokens
from .reading import Reading, Statement, read, read_condition, read_expression
from .vocabulary import Vocabulary, require_distinct

__all__ = [
    "Reading",
    "Statement",
    "Token",
    "Vocabulary",
    "read",
    "read_condition",
    "read_expression",
    "require_distinct",
    "tokens",
]
