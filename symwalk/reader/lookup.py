"""What a letter means, with its scripts and the bracket after it: a symbol, a call, a constant."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from ..errors import ReadError
from .alphabet import symbol_parts
from .context import Context, UnknownName
from .grammar import Node
from .layout import display
from .limits import MAX_EXPANSIONS, require
from .names import Name, Use, is_literal, ornament, side_by_side, spelt, use
from .vocabulary import Entry

_CONSTANTS = {
    "e": sp.E,
    "mathrm e": sp.E,
    "pi": sp.pi,
    "mathrm pi": sp.pi,
    "i": sp.I,
    "mathrm i": sp.I,
}
_A, _B = sp.symbols("a b")
_BUILT_IN = (
    Entry(Name("I", ("a",), arguments=("b",)), "I", sp.besseli(_A, _B)),
    Entry(Name("Gamma", arguments=("a",)), "Gamma", sp.gamma(_A)),
    Entry(Name("delta", ("a", "b")), "delta", sp.KroneckerDelta(_A, _B)),
    Entry(Name("delta", arguments=("a",)), "delta", sp.DiracDelta(_A)),
)


class _Match(NamedTuple):
    entry: Entry
    given: tuple[Node, ...]  # for the first slots of the name
    calls: bool  # it takes the bracket that follows
    ornamented: bool  # the superscript is part of the name, and no power

    @property
    def complete(self) -> bool:
        return len(self.given) == len(self.entry.name.slots)

    @property
    def literals(self) -> int:
        return sum(map(is_literal, self.entry.name.slots))


def named(at: Context, factor: Node, following: Node | None) -> tuple[sp.Expr, bool]:
    """The value of a factor that starts with a letter, and whether it took `following` in."""
    found = use(at.text, factor)
    call = following if following and following.parts[:1] and _is_round(following) else None
    matches = _matches(at, found, call)
    symbol = _symbol(at, found)
    if call and any(x.calls and (x.complete or symbol is None) for x in matches):
        bare = symbol is not None or any(x.complete and not x.calls for x in matches)
        matches = [x for x in matches if x.calls]
        inside = call.parts[0].entries
        is_sum = len(inside) == 1 and inside[0].kind == "sum" and len(inside[0].parts) > 2
        if is_sum and (bare or not any(x.complete for x in matches)):
            reason = (
                r"this may be a product or an argument; write \cdot, or the argument as ({...})"
            )
            raise at.error(call, reason)
    else:
        matches = [x for x in matches if not x.calls]
        if symbol is not None:
            matches = [x for x in matches if _beats_symbol(at, found, x)]
    if not matches:
        value = _unknown(at, factor, found, call) if symbol is None else symbol
        return _raised(at, found, value, False), False
    value, match = _best(at, factor, found, matches)
    value = _raised(at, found, value, match.ornamented)
    if match.calls and call:
        value = at.rules.scripted(at, value, call.parts[1:])
    return value, match.calls


def _is_round(factor: Node) -> bool:
    return factor.parts[0][:2] == ("bracket", "(")


def _beats_symbol(at: Context, found: Use, match: _Match) -> bool:
    if match.ornamented or match.entry.name.primes:
        return True
    if "_".join((found.letter.value, *(spelt(found.below) or ()))) in at.bound:
        return False
    numbered = any(x.isdigit() for x in spelt(found.below) or ())
    return match.complete and (match.literals > 0 or not numbered)


def _raised(at: Context, found: Use, value: sp.Expr, ornamented: bool) -> sp.Expr:
    if found.above is not None and not ornamented:
        marks = ornament(found.above)
        if marks and not marks[0] and marks[1][0].core.kind in ("LETTER", "NUMBER"):
            reason = "no name has this superscript; for a power, leave out the bracket"
            raise UnknownName(reason, at.text, found.letter.start)
        value = at.rules.power(at, value, found.above)
    return at.rules.scripted(at, value, found.rest)


def _symbol(at: Context, found: Use) -> sp.Expr | None:
    head, marks = found.letter.value, spelt(found.below)
    starred = found.above is not None and found.above.factors[0].core[:2] == ("MARK", "*")
    if found.primes or starred or marks is None:
        return None
    if (key := "_".join((head, *marks))) in at.bound:
        return at.bound[key]
    if _follows_index(at, found):
        return None
    known = at.vocabulary.named(head.removeprefix("mathit "), marks)
    if known[1:]:
        raise at.error(found.letter, f"the symbols {known[0]} and {known[1]} are written alike")
    if known and (head, marks) == ("e", ()) and found.above is not None:
        reason = r"e is also a symbol here; write \mathrm{e} for Euler's number, else \mathit{e}"
        raise at.error(found.letter, reason)
    if known and (head, marks) == ("pi", ()) and re.search(r"\\(sin|cos|o?int)", at.text):
        reason = r"π is also a symbol here; write \mathrm{\pi} for the number, else \mathit{\pi}"
        raise at.error(found.letter, reason)
    return known[0] if known else None


def _follows_index(at: Context, found: Use) -> bool:
    leaves = found.below.leaves() if found.below else ()
    return any(x.kind == "LETTER" and x.value in at.bound for x in leaves)


def _unknown(at: Context, factor: Node, found: Use, call: Node | None) -> sp.Expr:
    head, marks = found.letter.value, spelt(found.below)
    starred = found.above is not None and any(x.value == "*" for x in found.above.leaves())
    fixed = marks is not None and not (found.primes or starred or _follows_index(at, found))
    if fixed and not marks and head in _CONSTANTS:
        return _CONSTANTS[head]
    reason = f"{at.source(factor)} is neither a symbol of the model nor defined"
    if head in ("O", "o", "mathcal O") and call:
        reason = "an order term O(...) cannot be checked; state the exact formula"
    elif entries := at.vocabulary.entries(head):
        reason += "; there is " + " and ".join(x.written for x in entries)
    elif at.vocabulary.open and fixed:
        inside = call.parts[0].parts[0].core if call else None
        if inside is None or inside.kind not in ("LETTER", "NUMBER", "items", "chain"):
            return sp.Symbol("_".join([head.removeprefix("mathit "), *(marks or ())]))
        reason = rf"{at.source(factor)} is no function that is defined; for a product, write \cdot"
    raise UnknownName(reason, at.text, factor.start)


def is_known(at: Context, letter: str) -> bool:
    plain = any(not x.name.indices for x in at.vocabulary.entries(letter))
    return plain or letter in at.bound or letter in _CONSTANTS or bool(at.vocabulary.named(letter))


def _matches(at: Context, found: Use, call: Node | None) -> list[_Match]:
    head = found.letter.value
    entries = at.vocabulary.entries(head)
    shapes = [x.name.shape for x in entries]
    for entry in _BUILT_IN:
        name = entry.name
        if name.head == head and name.shape not in shapes:
            taken = is_known(at, head) if not name.indices else _symbol(at, found) is not None
            entries += () if taken else (entry,)
    matches = (_match(entry, found, call) for entry in entries)
    return [x for x in matches if x and (x.complete or x.entry not in _BUILT_IN) and _fits(at, x)]


def _match(entry: Entry, found: Use, call: Node | None) -> _Match | None:
    name = entry.name
    indices: Sequence[Node] = found.below.entries if found.below else ()
    if len(indices) == 1 < len(name.indices):
        indices = side_by_side(indices[0]) or ()
    if len(indices) != len(name.indices) or found.below and not indices:
        return None
    ornamented = bool(name.ornament or name.upper)
    marks, upper = (ornament(found.above) if ornamented else None) or ("", ())
    if (marks, len(upper)) != (name.ornament, len(name.upper)):
        return None
    if found.primes != name.primes and not (found.primes > name.primes and name.arguments):
        return None
    arguments = call.parts[0].entries if call and name.arguments else ()
    if len(arguments) > len(name.arguments):
        return None
    return _Match(entry, (*indices, *upper, *arguments), bool(arguments), ornamented)


def _fits(at: Context, match: _Match) -> bool:
    """Whether the literals of the name are there, or may be as a sum runs."""
    slots = match.entry.name.slots
    if any(map(is_literal, slots[len(match.given) :])):
        return False
    for slot, node in zip(slots, match.given, strict=False):
        if not is_literal(slot) and node.core.kind == "MARK":
            return False
    return _condition(at, match) != sp.false


def _condition(at: Context, match: _Match) -> sp.Basic:
    needs = []
    for slot, node in zip(match.entry.name.slots, match.given, strict=False):
        if not is_literal(slot) or spelt(node) == (slot[1:],):
            continue
        if not slot[1:].lstrip("-").isdigit() or node.core.kind in ("MARK", "NUMBER"):
            return sp.false
        try:
            difference = at.rules.value(at.deeper(), node) - int(slot[1:])
        except UnknownName:
            return sp.false
        if difference != 0 and at.indices.isdisjoint(difference.free_symbols):
            return sp.false
        if difference.has(sp.Piecewise):
            raise at.error(node, "this index has cases of its own; write them out")
        needs.append(sp.Eq(difference + int(slot[1:]), int(slot[1:])))
    return sp.And(*needs)


def _best(at: Context, factor: Node, found: Use, matches: list[_Match]) -> tuple[sp.Expr, _Match]:
    def rank(match: _Match) -> tuple[int, ...]:
        return match.ornamented, match.entry.name.primes, match.complete

    matches = [x for x in matches if rank(x) == max(map(rank, matches))]
    matches.sort(key=lambda x: -x.literals)
    branches = []
    for match in matches:
        condition = _condition(at, match)
        rivals = [x for x in matches if x.literals == match.literals and x is not match]
        if condition == sp.true and (ties := [x for x in rivals if _condition(at, x) == sp.true]):
            names = f"{match.entry.written} or {ties[0].entry.written}"
            raise at.error(factor, f"this may be {names}; separate indices by commas")
        branches.append(sp.Tuple(_called(at, factor, found, match), condition))
        if condition == sp.true:
            return at.build(factor, sp.Piecewise, *branches) if branches[1:] else branches[0][
                0
            ], match
    raise at.error(factor, f"{at.source(factor)} is defined for some of its indices only")


def _called(at: Context, factor: Node, found: Use, match: _Match) -> sp.Expr:
    name, values = match.entry.name, {}
    for slot, node in zip(name.slots, match.given, strict=False):
        # In \rho_c the c need not be anything.
        if not is_literal(slot) and (
            not node.is_letter(slot) or is_known(at, slot) or at.vocabulary.open
        ):
            values[slot] = at.rules.value(at.deeper(), node.core)
    if found.primes == name.primes:
        return expand(at.binding(values), factor, match.entry)
    last = name.arguments[-1]
    if is_literal(last):
        raise at.error(factor, f"{match.entry.written} has no variable to differentiate in")
    point = values[last] if last in values else letter(at, factor, last)
    inner, variable = at.binding(values).index(last, point)
    order = sp.Tuple(variable, found.primes - name.primes)
    slope = at.build(factor, sp.Derivative, expand(inner, factor, match.entry), order)
    return at.build(factor, sp.Subs, slope, variable, point)


def letter(at: Context, place: Node, name: str) -> sp.Expr:
    """The value of a bare letter."""
    node = Node("LETTER", name, place.start, place.end, 0)
    return named(at, node.factors[0], None)[0]


def expand(at: Context, place: Node, entry: Entry) -> sp.Expr:
    """The value of a definition. Its free letters mean what they mean where it is used."""
    if entry in at.active:
        path = [x.written for x in (*at.active[at.active.index(entry) :], entry)]
        raise at.error(place, "the definitions run in a circle: " + ", ".join(path))
    key = (entry, at.vocabulary, frozenset(at.bound.items()), at.indices)
    if key in at.work.values:
        return at.work.values[key]
    few = len(at.work.values) < MAX_EXPANSIONS
    require(few, "the definitions are used in too many different ways", MAX_EXPANSIONS)
    inner = replace(at.deeper(), active=(*at.active, entry))
    if isinstance(entry.value, sp.Basic):
        alias = entry.value in at.vocabulary.symbols and not entry.name.slots
        value = entry.value if alias else _substituted(inner, place, entry.value)
    elif isinstance(entry.value, list):
        value = at.rules.defined(inner, entry.value)
    else:
        try:
            value = _text_value(replace(inner, text=entry.value), entry)
        except ReadError as error:
            raise at.error(
                place, f"in the definition of {entry.written}: {error}\nused at"
            ) from None
    at.work.values[key] = value
    return value


def _text_value(at: Context, entry: Entry) -> sp.Expr:
    page = display(at.text, at.vocabulary.words)
    tokens = page.members[0].tokens
    # A second name for a symbol, as j for k, stays that symbol under a sum over k.
    if not entry.name.slots and len(tokens) == 1 and at.vocabulary.named(tokens[0].value):
        at = replace(at, bound={})
    return at.rules.single(at, page)


def _substituted(at: Context, place: Node, expr: sp.Expr) -> sp.Expr:
    values = {}
    for symbol in expr.free_symbols:
        head, marks = symbol_parts(symbol.name)
        entries = [x for x in at.vocabulary.entries(head) if x.name == Name(head)]
        known = at.vocabulary.named(head, marks)
        if not marks and head in at.bound:
            values[symbol] = at.bound[head]
        elif entries and not marks and symbol not in at.vocabulary.symbols:
            values[symbol] = expand(at, place, entries[0])
        elif len(known) == 1:
            values[symbol] = known[0]
    return _rebuilt(at, place, expr, {x: y for x, y in values.items() if x != y})


def _rebuilt(at: Context, place: Node, expr: sp.Basic, values: dict[sp.Basic, sp.Expr]) -> sp.Basic:
    """`xreplace` within the limits on size, and without capture."""
    if expr in values or not values or not expr.args:
        return values.get(expr, expr)
    values = {x: y for x, y in values.items() if x in expr.free_symbols}
    if not values:
        return expr
    if isinstance(expr, sp.Derivative) and any(x in values for x in expr.variables):
        own = {x: sp.Dummy(x.name) for x in expr.variables if x in values}
        slope = _rebuilt(at, place, expr.xreplace(own), values)
        return sp.Subs(slope, tuple(own.values()), tuple(values[x] for x in own))
    used = set(values).union(*(x.free_symbols for x in values.values()))
    if not used.isdisjoint(getattr(expr, "bound_symbols", ())):
        expr = _renamed(expr)
    return at.build(place, expr.func, *(_rebuilt(at, place, x, values) for x in expr.args))


def _renamed(expr: sp.Basic) -> sp.Basic:
    new = {x: sp.Dummy(x.name, **x.assumptions0) for x in expr.bound_symbols}
    if isinstance(expr, sp.Subs):
        return sp.Subs(expr.expr.xreplace(new), tuple(new.values()), expr.point)
    if not hasattr(expr, "limits"):
        return expr.xreplace(new)
    # The ends of a sum lie outside the reach of its own index.
    limits = []
    for place, (index, *ends) in enumerate(expr.limits):
        outer = {x[0]: new[x[0]] for x in expr.limits[place + 1 :]}
        limits.append((new[index], *(end.xreplace(outer) for end in ends)))
    return expr.func(expr.function.xreplace(new), *limits)
