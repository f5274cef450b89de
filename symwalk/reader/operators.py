"""What binds a letter and takes the product after it: sums, integrals, derivatives, [v^j]."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import sympy as sp

from ..enclosures.functions import coefficient
from ..enclosures.notation import contour, is_limit
from . import conditions, lookup
from .context import Context
from .grammar import Node
from .limits import MAX_DEPTH, require
from .names import use, variable_name

Nodes = Sequence[Node]
_RANGES = r"a range is written j=0 with an upper end, j \geq 0, 0 \leq j < n or j \in \mathbb{Z}"


def operated(at: Context, row: Nodes, place: int) -> tuple[sp.Expr, int] | None:
    """If an operator stands at this place, its value and the place after what it takes."""
    factor, rest = row[place], row[place + 1 :]
    atom = factor.parts[0]
    if atom.kind == "OPERATOR":
        if atom.value == "indicator":
            return _indicator(at.deeper(), factor, rest), len(row)
        if atom.value in ("sum", "prod"):
            found, taken = _series(at.deeper(), factor, _operand(at, factor, rest)), len(rest)
        else:
            found, taken = _integral(at.deeper(), factor, rest)
        if not at.indices:
            at.work.limits.extend(filter(is_limit, sp.Mul.make_args(found)))
        return found, place + 1 + taken
    if differential := _differential_operator(at, factor):
        found, taken = _derivative(at.deeper(), factor, *differential, rest)
        return found, place + 1 + taken
    if atom[:2] == ("bracket", "[") and not factor.parts[1:] and rest and rest[0].kind != "TIMES":
        inner = atom.parts[0].factors
        if len(inner) == 1 and inner[0].parts[0].kind == "LETTER":
            power = use(at.text, inner[0])
            if power.below is None and not power.primes and not power.rest:
                return _coefficient(at.deeper(), power.letter, power.above, rest), len(row)
    if atom.kind == "bracket" and (point := _point(factor)):
        inner_at, variable, number = _at_point(at, point)
        found = at.build(factor, sp.Subs, at.rules.value(inner_at, atom), variable, number)
        return at.rules.scripted(at, found, factor.parts[2:]), place + 1
    return None


def _operand(at: Context, factor: Node, rest: Nodes) -> Nodes:
    if not rest or rest[0].kind == "TIMES":
        raise at.error(factor, f"{at.source(factor.parts[0])} has nothing to act on")
    return rest


def _indicator(at: Context, factor: Node, rest: Nodes) -> sp.Expr:
    found = use(at.text, factor)
    if found.below is None or found.above or found.primes or found.rest:
        raise at.error(factor, r"an indicator is written \mathbf{1}_{\{condition\}}")
    condition = conditions.truth(at, found.below)
    if condition == sp.false:
        return sp.S.Zero
    one = Node("NUMBER", "1", factor.start, factor.end, 0).factors
    term = at.rules.product(at, (*one, *rest) if not rest or rest[0].kind == "TIMES" else rest)
    return at.rules.indicated(at, factor, condition, term)


def _series(at: Context, factor: Node, body: Nodes) -> sp.Expr:
    found = use(at.text, factor)
    if found.below is None or found.primes or found.rest:
        raise at.error(factor, "this needs an index: " + _RANGES)
    ranges = found.below.entries
    if ranges[1:] and (found.above or any(x.core.kind != "chain" for x in ranges)):
        raise at.error(found.below, "give each index a sum of its own")
    limits, filters = [], []
    for node in (x.core for x in ranges):
        letter, low, high = _range(at, node, found.above)
        at, index = at.index(letter, low, high, integer=True)
        limits.append(sp.Tuple(index, low, high))
        if node.parts and node.parts[-1].kind in ("modulus", "PARITY"):
            filters.append(conditions.truth(at, node))
    term = at.rules.product(at, body, alone=False)
    if filters:
        neutral = sp.Tuple(int(factor.value == "prod"), sp.true)
        term = at.build(factor, sp.Piecewise, sp.Tuple(term, sp.And(*filters)), neutral)
    return at.build(factor, sp.Sum if factor.value == "sum" else sp.Product, term, *limits[::-1])


def _range(at: Context, node: Node, above: Node | None) -> tuple[str, sp.Expr, sp.Expr]:
    sides = [x.core for x in node.parts[::2]] if node.kind == "chain" else [node]
    signs = [x.value for x in node.parts[1::2]] if node.kind == "chain" else []
    letters = [variable_name(at.text, x) for x in sides]
    place = int(len(sides) > 1 and (not letters[0] or (len(sides) == 3 and signs[0] != "equiv")))
    if len(sides) == 2 and all(letters) and signs[0][0] in "<>":
        known = [lookup.is_known(at, str(x)) and x != "i" for x in letters]
        place = int(known == [True, False])  # h > j
    if (letter := letters[place]) is None:
        raise at.error(node, _RANGES)
    ends: list[tuple[bool, sp.Expr]] = []  # whether it is the upper one, and the end
    everywhere = (
        not signs
        or signs == ["in"] and sides[1].is_letter("mathbb Z")
        or signs[0] == "equiv" and node.parts[-1].kind == "modulus" and len(node.parts) == 4
    )  # fmt: skip
    if not signs and not above:
        return letter, *at.vocabulary.span
    if signs == ["="] and above and not place:
        ends.append((False, at.rules.end(at, sides[1])))
    elif not everywhere:
        if len(sides) != len(signs) + 1 or signs[2:] or any(x[0] not in "<>" for x in signs):
            raise at.error(node, _RANGES)
        for left, sign in enumerate(signs):
            upper = (sign[0] == "<") == (left == place)
            bound = at.rules.end(at, sides[left + (left == place)])
            ends.append((upper, _whole(bound, upper, strict=len(sign) == 1)))
    if above:
        ends.append((True, _whole(at.rules.end(at, above), True, strict=False)))
    if len(dict(ends)) < len(ends) or everywhere and above:
        raise at.error(node, _RANGES)
    low, high = dict(ends).get(False, -sp.oo), dict(ends).get(True, sp.oo)
    if low.has(sp.I) or high.has(sp.I):
        raise at.error(node, "i is neither a symbol of the model nor defined")
    if low is sp.oo or high is -sp.oo or low.is_integer is False and low is not -sp.oo:
        raise at.error(node, "a sum runs upwards, from a whole number")
    return letter, low, high


def _whole(bound: sp.Expr, upper: bool, strict: bool) -> sp.Expr:
    """The last integer within a bound. A symbol of which nothing is known counts as whole."""
    if bound.is_infinite:
        return bound
    counted = bound.is_polynomial() and all(x.is_Integer for x in bound.atoms(sp.Number))
    real = any(x.is_real and not x.is_integer for x in bound.free_symbols)
    if real or bound.is_number or not counted:
        bound = sp.floor(bound) if upper != strict else sp.ceiling(bound)
    return bound + strict * (-1 if upper else 1)


def _integral(at: Context, factor: Node, rest: Nodes) -> tuple[sp.Expr, int]:
    found = use(at.text, factor)
    letters = [variable_name(at.text, x) if x.parts else None for x in rest]
    marks = [i for i, (d, x) in enumerate(pairwise(letters)) if d == "d" and x]
    if lookup.is_known(at, "d") and marks[1:]:
        marks = [i for i in marks if rest[i].gap]
    inner = [i for i, x in enumerate(rest) if x.parts and x.parts[0].value in ("int", "oint")]
    stop = next((i for count, i in enumerate(marks) if sum(j < i for j in inner) == count), None)
    if stop is None or found.primes or found.rest:
        raise at.error(factor, "an integral ends with its differential, after a single product")
    letter, body = str(letters[stop + 1]), rest[:stop]
    if factor.value == "oint":
        if found.below or found.above:
            raise at.error(factor, r"\oint is read round 0, and takes no contour")
        inner_at, variable = at.variable(letter)
        function = sp.Lambda(variable, at.rules.product(inner_at, body) if body else 1)
        return at.build(factor, contour, function), stop + 2
    if not (found.below and found.above):
        raise at.error(factor, "an integral needs both its ends")
    if not body and rest[2:]:
        raise at.error(rest[0], "put the differential after the integrand")
    low, high = at.rules.end(at, found.below), at.rules.end(at, found.above)
    inner_at, variable = at.index(letter, low, high)
    term = at.rules.product(inner_at, body) if body else sp.S.One
    return at.build(factor, sp.Integral, term, sp.Tuple(variable, low, high)), stop + 2


def _coefficient(at: Context, letter: Node, order: Node | None, rest: Nodes) -> sp.Expr:
    number = at.rules.value(at, order) if order else sp.S.One
    inner_at, variable = at.variable(letter.value)
    term = at.rules.product(inner_at, rest, alone=False)
    if not term.has(variable):
        reason = (
            f"as a coefficient, this needs {at.source(letter)} after it; else use round brackets"
        )
        raise at.error(letter, reason)
    return at.build(letter, coefficient, sp.Lambda(variable, term), number)


def _differentials(at: Context, top: Nodes, bottom: Nodes) -> tuple[Node, int] | None:
    """The variable and the order in d^2.../dw^2."""
    if len(bottom) != 2 or not bottom[0].is_letter("d"):
        return None
    if any(not x.parts or x.parts[0].kind != "LETTER" for x in (top[0], bottom[1])):
        return None
    d, variable = use(at.text, top[0]), use(at.text, bottom[1])
    if d.letter.value != "d" or d.below:
        return None
    orders = [at.rules.value(at, x.above) if x.above else sp.S.One for x in (d, variable)]
    if orders[0] != orders[1] or variable.below or d.primes or variable.primes or variable.rest:
        return None
    if lookup.is_known(at, "d") and at.source(d.letter) == "d":
        raise at.error(d.letter, r"d is also a name here; for a derivative write \mathrm{d}")
    if not (orders[0].is_Integer and orders[0] > 0):
        raise at.error(d.letter, "the order of a derivative must be a positive whole number")
    require(orders[0] <= MAX_DEPTH, "the order of a derivative is too high", MAX_DEPTH)
    return variable.letter, int(orders[0])


def _differential_operator(at: Context, factor: Node) -> tuple[Node, int] | None:
    node = factor.core
    if node[:2] == ("bracket", "("):
        node = node.parts[0].core
    if node[:2] == ("fraction", "frac") and len(node.parts[0].factors) == 1:
        return _differentials(at, node.parts[0].factors, node.parts[1].factors)
    if node.kind == "product" and node.parts[1][:2] == ("TIMES", "/"):
        return _differentials(at, node.parts[:1], node.parts[2:])
    return None


def quotient_of_differentials(at: Context, node: Node) -> sp.Expr | None:
    top, bottom = (x.factors for x in node.parts)
    if top[1:] and (found := _differentials(at, top, bottom)):
        return _differentiated(at, node, *found, _operand(at, top[0], top[1:]))
    return None


def _derivative(
    at: Context, node: Node, letter: Node, order: int, rest: Nodes
) -> tuple[sp.Expr, int]:
    first = _operand(at, node, rest)[0]
    point = _point(first) if first.parts[0].kind == "bracket" else None
    if point and point[0].is_letter(letter.value) and len(first.parts) == 2:
        # (d/dw)[f]_{w=1} differentiates first.
        inner_at, variable, number = _at_point(at, point)
        slope = _differentiated(inner_at, node, letter, order, first.parts[0].factors)
        return at.build(node, sp.Subs, slope, variable, number), 1
    later = any(x.is_letter(letter.value) for part in rest[1:] for x in part.leaves())
    if first.core.kind == "bracket" and later:
        raise at.error(
            rest[1], "it is not clear whether the derivative takes this in; use brackets"
        )
    return _differentiated(at, node, letter, order, rest), len(rest)


def _differentiated(at: Context, node: Node, letter: Node, order: int, body: Nodes) -> sp.Expr:
    point = lookup.letter(at, letter, letter.value)
    inner_at, variable = at.variable(letter.value)
    if point.is_Symbol and not any(x.has(point) for y, x in at.bound.items() if y != letter.value):
        inner_at, variable = at.binding({letter.value: point}), point
    term = at.rules.product(inner_at, body)
    slope = at.build(node, sp.Derivative, term, sp.Tuple(variable, order))
    return slope if variable == point else at.build(node, sp.Subs, slope, variable, point)


def _point(factor: Node) -> tuple[Node, Node] | None:
    """The two sides of the subscript in [f]_{w=1}."""
    if not factor.parts[1:] or factor.parts[1][:2] != ("script", "_"):
        return None
    node = factor.parts[1].parts[0].core
    if node.kind == "chain" and len(node.parts) == 3 and node.parts[1].value == "=":
        return (node.parts[0].core, node.parts[2]) if node.parts[0].is_letter() else None
    return None


def _at_point(at: Context, point: tuple[Node, Node]) -> tuple[Context, sp.Symbol, sp.Expr]:
    return *at.deeper().variable(point[0].value), at.rules.value(at.deeper(), point[1])


def evaluation(at: Context, row: Nodes) -> sp.Expr | None:
    """The value of a product that has a bar in it, as f|_{w=1} has."""
    bars = [i for i, x in enumerate(row) if x.parts and x.parts[0].kind == "BAR"]
    if not bars:
        return None
    before, bar, after = row[: bars[-1]], row[bars[-1]], row[bars[-1] + 1 :]
    point = _point(bar)
    if not point or not before or bar.parts[2:]:
        raise at.error(bar, "a bar is read as in |x|, or as in f|_{w=1}")
    if after and any(x.parts and x.parts[0].kind == "OPERATOR" for x in before):
        raise at.error(after[0], "it is not clear whether the sum takes this in; use brackets")
    inner_at, variable, number = _at_point(at, point)
    found = at.build(bar, sp.Subs, at.rules.product(inner_at, before), variable, number)
    if after and after[0].kind == "TIMES":
        after = (*Node("NUMBER", "1", bar.start, bar.end, 0).factors, *after)
    return at.build(bar, sp.Mul, found, at.rules.product(at, after)) if after else found
