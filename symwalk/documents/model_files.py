"""A file that describes a model, and perhaps gives its symbols values."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import sympy as sp

from ..errors import FileError
from ..model.values import exact, keyword
from ..reader.alphabet import spelling
from ..walk import Walk
from .models import Models, declared, named
from .tables import checked, load, place


class ModelFile(NamedTuple):
    walk: Walk
    known: tuple[sp.Symbol, ...]
    values: dict[str, sp.Expr]


def read_model(path: Path, name: str | None = None) -> ModelFile:
    """A file's [model]; or, as in a claim file, one of its [models.NAME]."""
    table = load(path)
    with place(str(path)):
        kinds = dict.fromkeys(("model", "models", "symbols", "values", "definitions"), dict)
        checked(table, title=str, claims=list, **kinds)
        known = declared(table.get("symbols", {}))
        builder = Models(known)
        models = builder.walks(table.get("models", {}))
        with place("values"):
            values = {
                spelling(x): exact(y, x, FileError) for x, y in table.get("values", {}).items()
            }
        with place("model"):
            own = [builder.walk(table["model"], models)] if "model" in table else []
        names = {keyword(x.name) for walk in [*own, *models.values()] for x in walk._symbols}
        for unused in sorted(values.keys() - names - {*"mkntsz"}):
            raise FileError(f"values: the model has no symbol {unused}")
        if name is None and own:
            return ModelFile(own[0], known, values)
        if name is None and len(models) != 1:
            raise FileError(
                f"choose one of {', '.join(models)} with --name" if models else "it has no [model]"
            )
        return ModelFile(named(models, name or next(iter(models))), known, values)
