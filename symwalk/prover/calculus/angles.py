"""Sums over angles and over roots, and integrals over an angle, by residues in u = exp(i*theta)."""

from __future__ import annotations

import sympy as sp

from ...algebra.linear import Linear
from ...algebra.ring import ONE, ZERO, Element
from ...enclosures.functions import coefficient
from ...enclosures.roots import angle, root
from ..quantity import Quantity
from .cell import PI
from .converter import Converter
from .moments import Moment
from .residues import at_zero, divisors, over_roots, poles, residue, series, zeros
from .surds import UNIT, reduced, vanishes
from .unknowns import NoProof, hidden, require_explicit

_OVERHANG = 3  # terms that a sum may have more or fewer than its circle
_SUMMED = (sp.Sum, sp.Product, sp.Integral, coefficient, Quantity, Moment)


class _Circle:
    """Functions of an angle as elements in u = exp(i*angle)."""

    def __init__(self, converter: Converter) -> None:
        self.angle, self.u, self._half, self._wave = map(sp.Dummy, ("theta", "u", "half", "wave"))
        self.converter = converter.but(
            waves=converter.waves | {self._half: self._wave},
            complex=converter.complex | {self.u, self._half, self._wave},
        )

    def __call__(self, expr: sp.Expr, halved: bool = False) -> Element:
        """If `halved`, it is first multiplied by exp(i*angle/2)."""
        found = self.converter(expr.xreplace({self.angle: 2 * self._half}))
        if self._half in hidden(require_explicit(found, self._wave)):
            raise _HalfAngle("a term is no rational function of the sines of its angle")
        found = reduced(found)
        if self._half in found.symbols or any(
            self._wave in c.symbols
            for x in (found.numerator, found.denominator)
            for c in x.powers(self._wave).values()
        ):
            raise NoProof("a term is no rational function of the sines of its angle")
        found *= Element.generator(self._wave) ** int(halved)
        above, below = (x.powers(self._wave) for x in (found.numerator, found.denominator))
        shift, parts = next(iter(below)), []
        for terms in (above, below):
            halves = [(*(e - shift).divide(2), c) for e, c in terms.items() if c]
            if any(rest for _, rest, _ in halves):
                raise _HalfAngle("a term has half of its angle")
            parts.append(sum((c * Element.generator(self.u) ** e for e, _, c in halves), ZERO))
        return parts[0] / parts[1]

    def mirrored(self, term: Element) -> Element:
        return term.subs({self.u: 1 / Element.generator(self.u)})

    def even(self, expr: sp.Expr) -> Element:
        term = self(expr)
        if not vanishes(term - self.mirrored(term)):
            raise NoProof("a term is not an even function of its angle")
        return term

    def require_regular(self, term: Element, function: Element, spared: list[Element]) -> None:
        """A sum within the term may have left a denominator that is 0/0 at one of the zeros."""
        fixed = (f for f in divisors(term, self.u) if not f.has_power_of(self.u))
        for pole in zeros(fixed, self.u, self.converter):
            if not any(vanishes(pole - x) for x in spared):
                self.converter.require_nonzero(function.subs({self.u: pole}))

    def over_zeros(self, term: Element, function: Element, spared: list[Element]) -> Element:
        """The sum of a term over the zeros of a function, but for 0 and those that are spared.

        They are poles of term * function'/function, so their residues are those at all its other
        poles, negated. Where one of those is a zero of the function, the sum has no value.
        """
        u, converter = self.u, self.converter
        weighted = term * function.diff(u)
        whole, turned = weighted / function, 1 / Element.generator(u)
        try:
            others = zeros(
                [*divisors(weighted, u), *(Element.generator(u) - x for x in spared)], u, converter
            )
        except NoProof:
            if function.has_power_of(u):
                raise
            rest = function.numerator
            for x in spared:
                rest /= (Element.generator(u) - x) ** series(function, u, x, None).order
            return over_roots(term, rest.numerator, u)
        own = (x for x in others if not any(vanishes(x - y) for y in spared))
        if any(vanishes(function.subs({u: x})) for x in own):
            raise NoProof("a term has a pole at one of the roots that it is summed over")
        ends = (whole, -self.mirrored(whole) * turned**2)
        total = sum((at_zero(x, u, converter) for x in ends), ZERO)
        return -sum((residue(whole, u, x) for x in others), total)


class _HalfAngle(NoProof):
    pass


def is_over_roots(term: sp.Expr, index: sp.Symbol) -> bool:
    """Whether a term has roots or equally spaced angles that its index numbers."""
    return bool(_roots(term, index) or _arguments(term, index))


def _roots(term: sp.Expr, index: sp.Symbol) -> list[sp.Expr]:
    return [x for x in term.atoms(angle, root) if x.has(index)]


def _arguments(term: sp.Expr, index: sp.Symbol) -> list[sp.Expr]:
    """The innermost arguments of sines and exponentials that have the index and pi."""
    waves = (sp.sin, sp.cos, sp.tan, sp.cot, sp.exp)
    found = (x.args[0] for x in term.atoms(*waves) if x.has(index) and x.has(sp.pi))
    own = (x for x in found if not x.has(*waves) and x.free_symbols <= term.free_symbols)
    return sorted(own, key=sp.default_sort_key)


def over_angles(
    term: sp.Expr, index: sp.Symbol, first: Linear, last: Linear, converter: Converter
) -> Element:
    """The sum of a term for which `is_over_roots` holds."""
    if not (own := _roots(term, index)):
        found = _equally_spaced(term, index, first, last, converter)
    elif own[1:] or own[0].args[1] != index or own[0].args[0].has(index) or first != Linear.of(1):
        raise NoProof("a sum is not over all the roots of one function")
    else:
        over = _of_polynomial if isinstance(own[0], root) else _implicit
        found = over(term, index, own[0], last, converter)
    converter.note(
        "A sum over the roots of a function g is the sum of the residues there of its term times "
        "g'/g, and so is minus the sum of the other residues."
    )
    return found


def _of_polynomial(
    term: sp.Expr, index: sp.Symbol, own: root, count: Linear, converter: Converter
) -> Element:
    x = sp.Dummy("x")
    inner, term = converter.but(complex=converter.complex | {x}), term.xreplace({own: x})
    polynomial = inner(own.args[0](x)).numerator
    if term.has(index) or Linear.of(max(e.constant for e in polynomial.powers(x))) != count:
        raise NoProof("a sum is not over all the roots of one function")
    return over_roots(inner(term), polynomial, x)


def _implicit(
    term: sp.Expr, index: sp.Symbol, own: angle, count: Linear, converter: Converter
) -> Element:
    """Each angle gives two zeros in u. A sum of sines has others, at 1 and -1."""
    circle = _Circle(converter)
    term, equation, u = term.xreplace({own: circle.angle}), own.args[0](circle.angle), circle.u
    if term.has(index):
        raise NoProof("a term depends on the number of its root")
    try:
        function, halved = circle(equation), False
    except _HalfAngle:
        function, halved = circle(equation, halved=True), True
    mirrored = circle.mirrored(function) * Element.generator(u) ** int(halved)
    odd = vanishes(function + mirrored)
    if divisors(function, u) or not (odd or vanishes(function - mirrored)):
        raise NoProof("the angles are no roots of a sum of sines, or of one of cosines")
    spared = [ONE] * odd + [-ONE] * (odd != halved)
    span = -converter.lowest(function, u)[0] * 2 + int(halved)
    if converter.region.reduce(span - len(spared) - count * 2):
        raise NoProof("a sum is not over all the roots of one function")
    total, trivial = ZERO, list(spared)
    fixed, term = term.as_independent(circle.angle, as_Add=False)
    for value, case in term.args[:-1] if isinstance(term, sp.Piecewise) else ():
        points = _points(case, circle)
        local = function
        for x in trivial:
            local /= Element.generator(u) - x
        if converter.is_zero(reduced(series(local, u, points[0], None)[0])):
            if series(local, u, points[0], None).order != 2 // len(points):
                raise NoProof("an angle has a case of its own, which is not solved for a weight")
            total += _at_angle(value, case, points[0], circle)
            spared += points
    term = term.args[-1].expr if isinstance(term, sp.Piecewise) else term
    if term.has(*_SUMMED):
        circle.require_regular(circle(term), function, spared)
    return converter(fixed) * (total + circle.over_zeros(circle.even(term), function, spared) / 2)


def _points(case: sp.Basic, circle: _Circle) -> list[Element]:
    """The values of u at which an angle has a case of its own."""
    if isinstance(case, sp.Eq) and case.lhs == circle.angle and case.rhs in (0, sp.pi):
        return [ONE if case.rhs == 0 else -ONE]
    if isinstance(case, sp.Eq) and case.lhs == sp.cos(circle.angle):
        gap = circle(case.lhs - case.rhs).numerator
        factors = (f for f, _ in gap.factors[1] if circle.u in f.symbols)
        return zeros(factors, circle.u, circle.converter)
    raise NoProof("a term has cases in its angle")


def _at_angle(value: sp.Expr, case: sp.Eq, point: Element, circle: _Circle) -> Element:
    if case.lhs == circle.angle:
        return circle.converter(value.xreplace({circle.angle: case.rhs}))
    return circle.even(value).subs({circle.u: point})


def _equally_spaced(
    term: sp.Expr, index: sp.Symbol, first: Linear, last: Linear, converter: Converter
) -> Element:
    """The angle is pi*(a*index + b)/size, or twice that if the term allows. Its u runs over the
    roots of u**period = (-1)**b: once round them, or for an even term over the upper half."""
    slope, offset, size = _spacing(term, index, converter)
    term = term.replace(
        lambda x: x.is_Pow and x.base == -1 and x.exp.has(index),
        lambda x: sp.exp(sp.I * sp.pi * x.exp),
    )
    for step in (2, 1):
        period, rest = (size * 2).divide(slope * step)
        if rest or not converter.nonnegative(period - 1):
            continue
        circle = _Circle(converter)
        at = (circle.angle * size.expr / (step * sp.pi) - offset) / slope
        turned = term.xreplace({index: at})
        function = Element.generator(circle.u) ** period - (-1) ** (offset % 2)
        try:
            element = circle(turned)
        except _HalfAngle:
            continue
        # The first index with a positive angle; and whether u = -1 is no root.
        low, odd = Linear.of(-offset // slope + 1), (period - offset % 2).divide(2)[1]
        if whole := _is_near(last - first + 1 - period):
            spared = [ONE] * (offset % 2 == 0 and first == low and last - first + 2 == period)
            low, high = first, first + period - 1 - len(spared)
        else:
            spared = [ONE] * (offset % 2 == 0) + [-ONE] * (not odd)
            high = low + (period - len(spared)).divide(2)[0] - 1
            if odd.terms or not (_is_near(first - low) and _is_near(last - high)):
                continue
        if term.has(*_SUMMED):
            circle.require_regular(element, function, spared)
        if any(f.has_power_of(circle.u) for f in divisors(element, circle.u)):
            parts = (element.numerator, element.denominator)
            above, below = (_modulo(x, function, period, circle.u) for x in parts)
            element = above / below
        if not (
            whole
            or vanishes(_modulo(element - circle.mirrored(element), function, period, circle.u))
        ):
            raise NoProof("a term is not an even function of its angle")
        total = circle.over_zeros(element, function, spared) / (1 if whole else 2)
        for edge, end, side in ((low, first, -1), (high, last, 1)):
            total += overhang(term, index, edge, side, (end - edge).constant * side, converter)
        return total
    raise NoProof("the angles of a sum fill no circle and no half circle")


def _is_near(gap: Linear) -> bool:
    return not gap.terms and abs(gap.constant) <= _OVERHANG


def _spacing(term: sp.Expr, index: sp.Symbol, converter: Converter) -> tuple[int, int, Linear]:
    """(a, b, size), where each angle is a multiple of pi*(a*index + b)/size, and a is 1 or 2."""
    inner, size, spacing = converter.but(bound=(*converter.bound, index)), ONE, (1, 0)
    for argument in _arguments(term, index):
        element = inner(argument) / Element.generator(PI)
        element = reduced(element / UNIT if argument.has(sp.I) else element)
        if slope := element.diff(index):
            shift = (element / slope - Element.generator(index)).rational
            if shift is not None and shift.q == 2:
                spacing, slope = (2, int(shift.p)), slope / 2
            size *= (slope * size).denominator
    if (found := converter.linear(size.expr)) is None:
        raise NoProof("the angles of a sum are not equally spaced")
    return *spacing, found


def _modulo(element: Element, function: Element, period: Linear, u: sp.Symbol) -> Element:
    """The numerator, with whole periods taken out of its exponents."""
    y, total = Element.generator(u), ZERO
    cycle = y**period - function
    symbol, size = period.terms[0] if period.terms else (None, period.constant)
    for e, c in element.powers(u).items():
        turns = (e.constant if symbol is None else e.coefficient(symbol)) // size
        total += c * cycle**turns * y ** (e - period * turns)
    return total


def overhang(
    term: sp.Expr, index: sp.Symbol, goal: Linear, side: int, extra: int, converter: Converter
) -> Element:
    """What a sum loses if its end on one side, `extra` places past the goal, is put there."""
    places = (goal + side * j for j in range(min(extra, 0) + 1, max(extra, 0) + 1))
    total = sum((converter(term.xreplace({index: x.expr})) for x in places), ZERO)
    return total if extra > 0 else -total


def over_band(
    function: sp.Expr, theta: sp.Symbol, low: sp.Expr, high: sp.Expr, converter: Converter
) -> Element:
    """An integral over a whole turn, or of an even function over half of one: the residues within
    the unit circle."""
    circle, length = _Circle(converter), (high - low) / sp.pi
    function = function.xreplace({theta: circle.angle})
    if not (low / sp.pi).is_Rational or not (
        length == 2 or (length == 1 and (low / sp.pi).is_Integer)
    ):
        raise NoProof("an integral over an angle is not over a whole or half a turn")
    term, u = circle(function) if length == 2 else circle.even(function), circle.u
    term /= Element.generator(u)
    total = at_zero(term, u, circle.converter)
    for pole in poles(term, u, circle.converter):
        local = series(term, u, pole, circle.converter)
        if local.order < 0:
            side = converter.sign(1 - pole**2) if converter.is_real(pole) else 0
            if not side:
                raise NoProof("an integrand may have a pole on its path")
            total += local[-1] * int(side > 0)
    converter.note("An integral over an angle is a sum of residues within the unit circle.")
    return total * Element.generator(PI) * Element.of(length)
