"""Curves and heat maps, drawn with matplotlib."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from ..errors import EvaluationError, MissingExtraError
from ..model.values import exact
from .data import Grid, Subject, approach, grid

_FEW = 8  # curves in one plot
_LETTERS = {"lam": "λ", "mu": "μ", "alpha": "α", "gamma": "γ", "xi": "ξ"}


def pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise MissingExtraError(
            "a plot needs matplotlib: run `pip install matplotlib`, or `pip install '.[plot]'` in "
            "a clone of symwalk"
        ) from None
    return pyplot


def plot(
    subject: Subject,
    values: Mapping[str, object],
    log: bool,
    heat: bool | None,
    slots: Iterable[object] | None,
    ax: Any,
) -> Any:
    library = pyplot()
    subject, found, slotted = (
        (subject, grid(subject, values), []) if slots is None else approach(subject, values, slots)
    )
    if log and not (found.values > 0).any():
        raise EvaluationError("no value is above 1e-300, and so a log scale shows nothing")
    if heat and found.values.ndim == 1:
        raise EvaluationError("a heat map needs two ranges, such as a time and a state")
    ax = ax or library.figure(layout="constrained").add_subplot()
    name = _plain(str(subject._name))
    if found.values.ndim == 2 and (min(found.values.shape) > _FEW if heat is None else heat):
        _heat_map(ax, found, name, log)
    else:
        for slot, times, masses in slotted:
            ax.plot(times, masses, ".", markersize=5, label=f"slots of {_number(slot)}")
        _curves(
            ax, found, name, log, {"color": "black", "label": "Poisson limit"} if slotted else {}
        )
    ax.set_title(
        ", ".join(f"{_plain(x)} = {_number(y)}" for x, y in found.fixed.items()), wrap=True
    )
    return ax


def _plain(words: str) -> str:
    return _LETTERS.get(words, words).replace("$", r"\$").replace("<=", "≤")


def _number(value: object) -> str:
    return f"{float(exact(value, 'a value')):.6g}"


def _label(axis: Any, name: str, found: Grid) -> None:
    axis.set_label_text(_plain(name))
    if name in found.counted:
        axis.get_major_locator().set_params(integer=True)


def _curves(ax: Any, found: Grid, name: str, log: bool, style: dict[str, str]) -> None:
    *family, along = sorted(found.axes, key=lambda x: len(found.axes[x]))
    rows = found.values if list(found.axes)[-1] == along else found.values.T
    dots = {"marker": "o", "markersize": 3, "linewidth": 0.6} if along in found.counted else {}
    if family:
        for place, row in zip(found.axes[family[0]], rows, strict=True):
            ax.plot(found.axes[along], row, label=f"{_plain(family[0])} = {place:.6g}", **dots)
    else:
        ax.plot(found.axes[along], rows, **dots, **style)
    _label(ax.xaxis, along, found)
    ax.set_ylabel(name)
    ax.grid(alpha=0.3)
    if log:
        ax.set_yscale("log", nonpositive="mask")
    if family or style:
        ax.legend()


def _heat_map(ax: Any, found: Grid, name: str, log: bool) -> None:
    across, up = sorted(found.axes, key=lambda x: x not in ("n", "t"))
    rows = found.values if list(found.axes)[0] == up else found.values.T
    # The spike at the start would leave all else one colour.
    top = rows.max() if log else sorted(rows.flat)[int(0.99 * rows.size)] or rows.max()
    scale = {"norm": "log" if log else "linear", "vmax": top}
    places = _cells(ax.xaxis, across, found), _cells(ax.yaxis, up, found)
    mesh = ax.pcolormesh(*places, rows, rasterized=True, **scale)
    ax.figure.colorbar(mesh, ax=ax, extend="max" if top < rows.max() else None).set_label(name)


def _cells(axis: Any, name: str, found: Grid) -> list[float]:
    """Where the cells lie. One at an uneven step would cover values that it is not for."""
    values = found.axes[name]
    _label(axis, name, found)
    gaps = [b - a for a, b in pairwise(values)]
    if gaps and max(gaps) < 1.01 * min(gaps) and (name != "k" or gaps[0] == 1):
        return values
    ticks = range(0, len(values), len(values) // 10 + 1)
    axis.set_ticks(ticks, [f"{values[j]:.4g}" for j in ticks])
    return list(range(len(values)))
