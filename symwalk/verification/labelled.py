"""Which states and which time a claim's label speaks of: p_{k+1} is not p_k."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import sympy as sp

from ..errors import ReadError
from ..model import functionals as fn
from ..prover.quantity import Quantity, quantities
from ..reader import Token, Vocabulary, read_expression, tokens
from ..reader.labels import Index, LeftSide
from ..symbols import s

_EVENTS = {"at": "=", "at_most": "<=", "above": ">"}
_STRICT = {">=": ">", "<": "<="}  # for whole numbers, at one less


@dataclass
class _Slots:
    """What a label may give values to."""

    start: sp.Expr | None = None
    end: sp.Expr | None = None
    variable: sp.Expr | None = None  # the time, or the variable of a transform
    random: str | None = None  # the slot that an event such as Q = k is about
    relation: str | None = None  # of that event, if the subject is the probability of one
    of_values: bool = False  # whether the subject is a law, and not a transform or a moment
    maximum: bool = False  # whether the event is about the highest state
    taken: set[str] = field(default_factory=set)

    def named(self, *names: str) -> dict[str, sp.Expr]:
        values = ((name, getattr(self, name)) for name in names if name not in self.taken)
        return {name: value for name, value in values if value is not None}


def _slots(law: Quantity) -> _Slots:
    source, functional = law.source, law.source.question.functional
    relation = _EVENTS.get("at" if source.kind == "value" else source.kind)
    if isinstance(functional, fn.Stationary):
        if source.variable is None or not source.variable.is_integer:
            return _Slots(variable=law.place)
        return _Slots(None, law.place, None, "end", relation, of_values=True)
    found = _Slots(variable=law.place, of_values=source.kind == "value")
    if isinstance(functional, fn.QueueTime):
        event = _EVENTS.get(functional.part, "=")
        return replace(found, random="variable", relation=relation and event)
    first, *others = fn.components(functional) or [functional]
    rewards = {getattr(x, "reward", None) for x in fn.nodes(functional)}
    if rewards >= {"at_most", "above"} and source.question.chain.phased:  # in a phase, at any level
        return found
    if others and isinstance(first, fn.Transition) and first.reward in _EVENTS:  # from many starts
        end, event = first.end.xreplace(law.places), _EVENTS[first.reward]
        return replace(found, end=end, random="end", relation=relation and event)
    whole = [x for x in (functional, *getattr(functional, "parts", ())) if isinstance(x, fn.Path)]
    paths = whole or source.question.paths
    if len(paths) == 1:
        found.start, found.end = (x.xreplace(law.places) for x in (paths[0].start, paths[0].end))
    elif isinstance(functional, fn.Sum) and len({x.start for x in whole}) == 1:
        found.start = whole[0].start.xreplace(law.places)
    paths = source.question.paths
    if paths and all(isinstance(x, fn.Passage) and x.upward for x in paths):
        ends = list(dict.fromkeys(x.end.xreplace(law.places) for x in paths))
        start = None if law.place is None else paths[0].start.xreplace(law.places)
        return _Slots(start, ends[-1] - 1, law.place, "end", "=" if ends[1:] else "<=", True, True)
    if isinstance(functional, fn.Transition):
        if functional.reward == "level":
            return replace(found, end=None)
        return replace(found, random="end", relation=relation and _EVENTS[functional.reward])
    if isinstance(functional, fn.Product) and functional.parts[-1] == fn.Forever():
        rest = functional.parts[0]
        later = isinstance(rest, fn.Sum) and rest.parts[0] == fn.Given(sp.S.One)
        relation = relation and (">" if later else "<=")
    return replace(found, random="variable", relation=relation)


class Binding:
    """The `values` that a label gives to symbols of the subject, in `letters` that may be new."""

    def __init__(self, subject: sp.Expr, label: LeftSide, text: str, words: Vocabulary) -> None:
        self.subject, self.label, self.text, self.words = subject, label, text, words
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.letters: set[sp.Symbol] = set()
        self.ornaments: list[str] = []  # indices that could be states, and were taken for none
        rest = tokens(text[label.start + len(label.source) :])
        self.used = {x.value for x in rest if x.role == "LETTER"}
        laws = quantities(subject)
        self.slots = _slots(laws[0]) if len(laws) == 1 else _Slots()
        self.phased = any(x.source.question.chain.phased for x in laws)
        self._check_operation()
        if isinstance(subject, Quantity) and not _is_scaled(subject):
            self._check_operand(subject)
            self._check_conditions(subject)
            self._check_phases(subject)
        indices = [y for x in label.indices for y in self._apart(x) if self._counts(y)]
        left = [x for x in indices if not self._of_event(x)]
        left = self._in_order([x for x in left if self._read(x) is not None])
        left = self._lone_start(self._lone_numbers(left))
        self._by_position([x for x in left if not self._by_name(x)])

    def _error(self, reason: str) -> ReadError:
        return ReadError(reason, self.text, self.label.start)

    def _check_operation(self) -> None:
        operation = self.label.operation
        if operation == "limit" and not (self.slots.of_values and self.slots.variable is not None):
            return  # the subject is no function of time, and may well be that limit
        if operation:
            raise self._error(
                f"the left side is a {operation} of what it names, and cannot be taken for the "
                "subject; define the name in where=, or leave the left side out"
            )

    def _other(self, what: str) -> ReadError:
        return self._error(
            f"the left side is {what}; make that the subject, or leave the left side out"
        )

    def _check_operand(self, law: Quantity) -> None:
        """E(Q^2) is no mean, and E(z^{2Q}) is the generating function at z^2."""
        label, source = self.label, law.source
        level = getattr(source.question.functional, "reward", None) == "level"
        order = source.order if source.kind == "moment" else 1 if level and source.in_time else 0
        if order != 0 and label.head != "E" and any(x.place == "event" for x in label.indices):
            raise self._other("a probability, and the subject is a moment")
        if label.operand is None or (order == 0 and source.kind != "transform"):
            return
        text, letter = label.operand
        variable = sp.Symbol(tokens(letter)[0].value, positive=True)
        index = Index(text, tuple(tokens(text)), "argument")
        new = [sp.Symbol(x, positive=True) for x in self._new(index)]
        function = read_expression(text, self.words.with_symbols(new))
        if source.kind != "transform":
            if (label.head, function) != (("E", variable**order) if order else ("Var", variable)):
                raise self._other("another moment than the subject is")
            return
        base = function.subs(variable, 1)
        if label.head != "E" or sp.expand(function.subs(variable, 2) - base**2) != 0:
            raise self._other("no transform, and the subject is one")
        laplace = source.variable == s and source.question.continuous
        self._assign(
            "variable", -sp.expand_log(sp.log(base), force=True) if laplace else base, text
        )

    def _check_conditions(self, law: Quantity) -> None:
        """A law is conditioned on its start alone, and most are of a single event."""
        indices, question = self.label.indices, law.source.question
        since = [self._read(x) for x in indices if x.place == "since"]
        given = [x for x in indices if x.place == "given"]
        startless = isinstance(question.functional, fn.Stationary) and given and not since
        if startless or any(x != 0 for x in since) or any(x.relation != "=" for x in given):
            raise self._other("conditioned on more than the state at time 0")
        stopped = any(barrier.absorbing for barrier, _ in question.chain.barriers)
        partial = any(getattr(question.functional, x, None) for x in ("avoid", "phase"))
        events = [x for x in indices if x.place == "event"]
        if not (self.slots.of_values or self.slots.relation or all(map(self._is_arrival, events))):
            raise self._other("about an event that the subject is not about")
        if events[1:] and self.slots.random == "end" and not (stopped or partial):
            raise self._other("the probability of several events, and the subject of one")

    def _check_phases(self, law: Quantity) -> None:
        """A phase that the label names must be the subject's: its start, then its end."""
        question = law.source.question
        first, path = next(iter(question.chain.phases)), next(iter(question.paths), None)
        whole = path or question.functional
        end = getattr(whole, "end_phase", None) or getattr(whole, "phase", None)
        own = [path.start_phase or first, end] if path else [end]
        events = [x for x in self.label.indices if x.place == "event"]
        for index in self.label.indices if question.chain.phased else ():
            name = re.sub(r"\\[a-zA-Z]+|[{}]", "", index.text).strip()
            later = events[1:] if path else self.label.indices[1:]  # or else it may be a level
            state = name.isdigit() and not any(index is x for x in later)
            if (
                index in events
                and self.slots.of_values
                and not self.slots.random
                and end not in (name, None)
            ):
                raise self._other("about another event than being in the subject's phase")
            if name not in question.chain.phases or state or self.words.named(name):
                continue
            if name not in {"event": own[-1:], "given": own[:1]}.get(index.place, own):
                raise self._other(f"about the phase {name!r}, and the subject is not")

    def _is_arrival(self, event: Index) -> bool:
        """Whether an event says only that a passage happens: T < oo, T_0 < T_h, or S_T = 0."""
        value, relation = self._read(event), event.relation.removeprefix("max ")
        question = quantities(self.subject)[0].source.question
        if not (question.paths and fn.is_time(question.functional)):
            return False
        if relation == "before" or (relation, value) == ("<", sp.oo):
            return True
        places = (self.slots.end, getattr(question.functional, "landing", None))
        return relation in ("=", "<=", ">=") and value is not None and value in places

    def _counts(self, index: Index) -> bool:
        """Whether an index may say something about the slots. One that does must be understood."""
        slots = sp.Tuple(*self.slots.named("start", "end", "variable").values())
        mentions = any(slots.has(*self.words.named(x.value)) for x in index.tokens)
        plain = all(x.role in ("LETTER", "NUMBER") for x in index.tokens)
        computed = any(x.role == "SIGN" for x in index.tokens[1:-1]) or (mentions and not plain)
        value = self._read(index)
        time = sp.Tuple(*self.slots.named("variable").values()).free_symbols
        if index.place == "exponent" and value is not None and value.has(*time):
            return True
        if computed and slots and (value is None or index.place == "exponent"):
            raise self._error(f"it is not clear what {index.text} on the left side stands for")
        return index.place not in ("since", "exponent")

    def _apart(self, index: Index) -> Iterator[Index]:
        """The start and the end of p_{0k}, which no comma separates; but p_{2n} has a product."""
        parts, start = [y for x in index.tokens for y in _characters(x)], self.slots.start
        alone = sum(x.place == "subscript" for x in self.label.indices) == 1
        plain = len(parts) == 2 and all(x.kind in ("letter", "number") for x in parts)
        if not (alone and plain and index.place == "subscript" and start is not None):
            yield index
            return
        multiple = [x.kind for x in parts] == ["number", "letter"] and parts[0].text not in "01"
        timed = (index.inner and self.slots.random == "end") or parts[1].value in ("n", "t")
        if multiple and (timed or (start.is_number and str(start) != parts[0].text)):
            yield index
        else:
            yield from (replace(index, text=x.text, tokens=(x,)) for x in parts)

    def _new(self, index: Index) -> list[str]:
        pairs = pairwise((*index.tokens, index.tokens[0]))
        letters = (x.value for x, y in pairs if x.role == "LETTER" and x.text + y.text != "e^")
        return [x for x in letters if not (self.words.named(x) or self.words.entries(x))]

    def _read(self, index: Index, whole: bool = True) -> sp.Expr | None:
        """None for what is only part of a name, such as the q of W_q or a word."""
        new = self._new(index)
        state = all(len(x) == 1 and x.islower() for x in new) and self.slots.of_values
        if not (state or self.used.issuperset(new)):
            return None
        letters = [
            sp.Symbol(x, integer=True) if whole else sp.Symbol(x, positive=True) for x in new
        ]
        known = {x.name: x for x in self.letters}
        try:
            return read_expression(
                index.text, self.words.with_symbols(known.get(x.name, x) for x in letters)
            )
        except ReadError:
            return sp.oo if [x.role for x in index.tokens] == ["INFINITY"] else None

    def _give(self, name: str, index: Index, shift: int = 0) -> None:
        slot = getattr(self.slots, name)
        value = self._read(index, name != "variable" or bool(slot.is_integer))
        self._assign(name, None if value is None else value + shift, index.text)

    def _assign(self, name: str, value: sp.Expr | None, text: str) -> None:
        slot = getattr(self.slots, name)
        self.slots.taken.add(name)
        if value is None or value == slot:
            return
        if value.is_infinite or not slot.is_Symbol or self.values.get(slot, value) != value:
            raise self._error(f"the left side has {text} where the subject has {slot}")
        self.values[slot] = value
        self.letters |= value.free_symbols - self.words.symbols

    def _of_event(self, index: Index) -> bool:
        """Take in Q > k, the n of Q(n) = k, and the m of Q(0) = m."""
        slots = self.slots
        if index.place == "given" and index.relation == "=" and slots.named("start"):
            self._give("start", index)
        elif index.inner and slots.random == "end" and slots.named("variable") and slots.relation:
            self._give("variable", index)
        elif index.place == "event" and slots.relation and slots.named(slots.random or ""):
            slot = getattr(slots, slots.random or "")
            written = index.relation.removeprefix("max " if slots.maximum else "")
            relation = _STRICT.get(written, written)
            inner = sp.Tuple(*(self._read(x) or 0 for x in self.label.indices if x.inner))
            of_state = slots.random == "variable" and inner.has(slot)  # as in P(M_n >= k)
            if slots.random == "variable" and (of_state or relation != slots.relation):
                if self._is_arrival(index):
                    return True
                relation = ""
            if relation != slots.relation:
                raise self._error(
                    "the left side is the probability of another event than the subject is; "
                    "a law has cdf() for 'at most' and sf() for 'more than'"
                )
            whole = slots.random == "end" or slot.is_integer
            self._give(slots.random or "", index, -1 if whole and relation != written else 0)
        else:
            return index.place in ("given", "event") or (index.inner and slots.random == "end")
        return True

    def _in_order(self, indices: list[Index]) -> list[Index]:
        """Two subscripts, or arguments, are the start and the end, even if spelt k and m."""
        timeless = [x for x in indices if self._read(x) != self.slots.variable]
        groups = ([x for x in timeless if x.place == place] for place in ("subscript", "argument"))
        below, states = next(filter(None, groups), []), self.slots.named("start", "end")
        if len(below) != 2 or len(states) != 2:
            return indices
        values = [self._read(x) for x in below]
        others = self.subject.free_symbols - sp.Tuple(*states.values()).free_symbols
        swapped = values[::-1] == list(states.values())
        if self.phased and values[1] != states["end"]:
            raise self._error(
                f"{below[1].text} on the left side may be a phase or the end; define the name in "
                "where=, or leave the left side out"
            )
        if values[0] in others or (below[0].place == "argument" and not swapped):
            return indices
        for name, index in zip(states, below, strict=True):
            self._give(name, index)
        return [x for x in indices if x not in below]

    def _lone_numbers(self, indices: list[Index]) -> list[Index]:
        """The 0 of P_k(0) is the time, and that of p_0(t) the end, though the start is 0 too."""
        slots = self.slots
        arguments = [x for x in indices if x.place == "argument"]
        below = [x for x in indices if x.place == "subscript" and not x.inner]
        numbers = [x for x in indices if x.tokens[0].role == "NUMBER" and not x.tokens[1:]]
        letters = {x.name for x in sp.Tuple(*slots.named("variable").values()).free_symbols}
        timeless = letters and self.used.isdisjoint({*letters, "v"})
        fixed = not any(x.is_Symbol for x in slots.named("start", "end").values())
        times = arguments or (below if fixed and slots.of_values else [])
        if timeless and len(times) == 1 and times[0] in numbers:
            self._give("variable", times[0])
            indices = [x for x in indices if x is not times[0]]
        lone = len(below) == 1 and below[0] in numbers and below[0] in indices
        if lone and slots.random == "end" and slots.named("end"):
            self._give("end", below[0])
            indices = [x for x in indices if x is not below[0]]
        return indices

    def _lone_start(self, indices: list[Index]) -> list[Index]:
        """The k of P_k(Z = m) is the start, and so is the h - 1 of T_{h-1} if no m follows."""
        slots, below = self.slots, [x for x in indices if x.place == "subscript" and not x.inner]
        start = slots.named("start").get("start")
        if len(below) != 1 or start is None or not start.is_Symbol:
            return indices
        event = self.label.head in ("P", "Pr") and "end" in slots.taken
        unused = slots.random != "end" and start.name not in self.used
        if slots.variable in sp.S(self._read(below[0])).free_symbols or not (event or unused):
            return indices
        self._give("start", below[0])
        return [x for x in indices if x is not below[0]]

    def _by_name(self, index: Index) -> bool:
        """An index with the symbol of just one slot in it is for that slot."""
        value = self._read(index)
        assert value is not None
        free = self.slots.named("start", "end", "variable")
        if value.is_number and index.place == "argument" and len(self.label.indices) == 1:
            return False  # as in F(1), which is not of the state 1
        own = [name for name, x in free.items() if x == value]
        own = own or [name for name, x in free.items() if x.is_Symbol and value.has(x)]
        if len(own) == 1 or (own and value.is_number):
            self._give(own[0], index)
        elif not free and len(symbols := value.free_symbols & self.subject.free_symbols) == 1:
            if not value.is_Symbol and symbols.isdisjoint(
                getattr(self.slots, x) for x in self.slots.taken
            ):
                self.values[symbols.pop()] = value
        else:
            return False
        return True

    def _by_position(self, indices: list[Index]) -> None:
        slots = self.slots
        arguments = [x for x in indices if x.place != "subscript"]
        if not any(x.is_Symbol for x in slots.named("start", "end").values()):
            arguments = arguments or [x for x in indices if self._new(x)]  # f_{2j-1}
        if arguments and slots.named("variable"):
            self._give("variable", arguments[-1])
            indices = [x for x in indices if x is not arguments[-1]]
        states = slots.named("start", "end")
        loose = {name: x for name, x in states.items() if x.is_Symbol}
        if 0 < len(indices) < len(loose):  # P_k(t) is of where the walk is, f_m(t) of where it was
            name = "end" if slots.random == "end" else "start"
            loose = {name: loose[name]}
        for index in indices:  # the T_h of P(T_h < T_0) is no ornament
            passage = index.inner and slots.random == "variable" and "end" in states
            event = any(x.place == "event" for x in self.label.indices)
            if passage and event and (not loose or self._is_ornament(index, loose)):
                self._give("end", index)
        ornaments = [x for x in indices if self._is_ornament(x, loose)]
        self.ornaments = [
            x.text for x in ornaments if loose and self._read(x) not in states.values()
        ]
        indices = [x for x in indices if x not in ornaments]
        if not indices:
            return
        if len(indices) == len(loose):
            states = loose
        elif not loose and (len(indices) > len(states) or slots.random != "end"):
            return
        elif len(indices) < len(states):
            states = {"end": states["end"]}
        elif len(indices) > len(states):
            raise self._error("it is not clear which state each index on the left side stands for")
        for name, index in zip(states, indices, strict=True):
            self._give(name, index)

    def _is_ornament(self, index: Index, loose: dict[str, sp.Expr]) -> bool:
        """The H of T_H and the 2 of m_2 are no states, if the right side has all of these."""
        value = self._read(index)
        assert value is not None
        if value.is_infinite and not self.slots.of_values:
            return True
        named = value.is_Symbol and value in self.subject.free_symbols
        general = all(x.name in self.used for x in loose.values())
        return general and (named or (value.is_number and not self.slots.of_values))


def _is_scaled(law: Quantity) -> bool:
    """Whether it has a piece of the user's own, which may be the divisor of a conditional law."""
    nodes = fn.nodes(law.source.question.functional)
    return any(isinstance(x, fn.Given) and abs(x.expr) != 1 for x in nodes)


def _characters(token: Token) -> list[Token]:
    if token.kind != "number":
        return [token]
    return [token._replace(text=digit, value=digit) for digit in token.text]
