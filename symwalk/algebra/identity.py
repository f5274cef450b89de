"""Whether one formula may stand for another in a cell."""

from __future__ import annotations

from .generators import Power
from .linear import Linear
from .region import Coincidence, Region
from .ring import Element, exponents_of
from .sign import as_linear

_SMALL = 12  # pinned values that are cheap to put in


def same_in(general: Element, special: Element, cell: Region) -> bool:
    """Whether the first is defined throughout a cell, and equals the second there."""
    try:
        first, second = general.subs(cell.solved), special.subs(cell.solved)
        small = {x: value for x, value in cell.pins if abs(value.constant) <= _SMALL}
        equal = first == second or (bool(small) and first.subs(small) == second.subs(small))
        return equal and defined_in(general, cell)
    except ZeroDivisionError:
        return False


def same_when_close(first: Element, second: Element, cell: Region) -> bool:
    """Whether two elements are equal in a cell, given the distances between its close pins: two
    formulas may agree just because two states are 3 apart."""
    known, images = {0: Linear()}, {}
    for x, value in sorted(cell.pins, key=lambda pin: abs(pin[1].constant)):
        gaps = ((image, value.constant - number) for number, image in known.items())
        close = (image + gap for image, gap in gaps if abs(gap) <= _SMALL)
        images[x] = known[value.constant] = next(close, Linear.of(x))
    try:
        return same_in(first, second, cell) or not (first - second).subs(cell.solved).subs(images)
    except ZeroDivisionError:
        return False


def identical(first: Element, second: Element, cell: Region) -> bool:
    """Whether two elements are equal in a cell. A thin cell is cut into slices, and pinned numbers
    are put in, before a no: two formulas may agree at h = 1 and h = 2 and nowhere else."""
    if same_in(first, second, cell):
        return True
    for form in cell.constraints:
        if cell.implies(-form + _SMALL):
            for level in range(_SMALL):
                cell.decide(form - level - 1)
    if not (first - second).symbols.isdisjoint(cell.pinned):
        raise Coincidence
    return False


def defined_in(element: Element, cell: Region) -> bool:
    """Whether no denominator collapses at a point of the cell, as 1 - v**k does at k = 0."""
    below = element.denominator.subs(cell.solved)
    if not below:
        return False
    unit, factors = below.factors
    parts = [Element.generator(g) for g in unit.generators] + [f for f, _ in factors]
    return all(_survives(part, cell) for part in parts)


def _survives(factor: Element, cell: Region) -> bool:
    form = as_linear(factor, cell)
    if form is not None:
        return cell.sign(form) != 0
    bases = [g.base for g in factor.generators if isinstance(g, Power)]
    if factor.size == 2 and bases:
        ratio = -factor.term(0) / factor.term(1)
        return ratio.monomial()[0] < 0 or _some_nonzero(list(exponents_of(ratio).values()), cell)
    for base in bases:
        if base.is_monomial and base.generators:
            exponents = list(factor.powers(base.generators[0]))
            if any(_apart(e, exponents, cell) for e in exponents):
                return True
            for other in exponents[1:]:
                cell.sign(other - exponents[0])
    return bool(factor.subs(cell.near))


def _apart(form: Linear, forms: list[Linear], cell: Region) -> bool:
    gaps = [other - form for other in forms if other != form]
    return all(cell.implies(gap - 1) or cell.implies(-gap - 1) for gap in gaps)


def _some_nonzero(forms: list[Linear], cell: Region) -> bool:
    known = any(cell.implies(form - 1) or cell.implies(-form - 1) for form in forms)
    return known or any(cell.sign(form) for form in forms)
