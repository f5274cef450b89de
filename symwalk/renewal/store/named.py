"""With a symbolic barrier or an open end, quantities are formulas in the kernel's roots."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from ...algebra.glossary import Glossary
from ...algebra.linear import Linear
from ...derived import Note, Step
from ...enclosures.kernel_roots import kernel_root, residues, root_power
from ...enclosures.let import Determinant, determinant
from ...errors import LimitError
from ...model.chain import Chain
from ...symbols import s, z
from ..basis import Profile
from .strip import JumpField, Jumps

MAX_BOTH_WAYS = 15  # the size of the determinants
_BRIEF = 4  # operations; a shorter value gets no name
_ENTRY = 10  # the same in a determinant, which cannot be broken across lines


def roots_of(chain: Chain) -> tuple[tuple[sp.Expr, ...], tuple[sp.Expr, ...]]:
    """The small roots of the kernel, and the large ones."""
    jumps = Jumps(chain)
    kernel = sp.Lambda(z, jumps.polynomial(s if chain.continuous else 1 / s - 1, z))
    roots = tuple(kernel_root(kernel, j + 1) for j in range(jumps.back + jumps.forward))
    return roots[: jumps.back], roots[jumps.back :]


class Named(JumpField):
    """The field of SymPy expressions in named parts. It keeps the steps that define them.

    `smooth` asks for formulas that can be differentiated in s where two small roots meet.
    """

    def __init__(self, x: sp.Expr, names: Glossary, smooth: bool = False) -> None:
        self.x, self.names, self.smooth = x, names, smooth
        self.steps: list[Step] = []
        self.kernels: dict[sp.Lambda, Jumps] = {}
        self.lone_roots: dict[sp.Expr, Jumps] = {}
        self.fading: set[sp.Basic] = set()  # the sequences in the small roots alone
        self._derivatives: dict[sp.Expr, sp.Expr] = {}
        self._start = names.variable("u w", integer=True)
        self._place = names.variable("j i", integer=True)

    def embed(self, weight: sp.Expr) -> sp.Expr:
        return weight

    def _define(self, sentence: Note, name: str, value: sp.Expr, *place: sp.Symbol) -> sp.Expr:
        found = self.names.define(name, value, *place)
        step = Step(sentence, ((found, value),))
        if found != value and step not in self.steps:
            self.steps.append(step)
        return found

    def _kernel(self, jumps: Jumps) -> sp.Lambda:
        for kernel, known in self.kernels.items():
            if known == jumps:
                return kernel
        y = self.names.variable("y x" if jumps.side > 0 else "eta zeta")
        turned = "" if jumps.side > 0 else " of the walk turned upside down"
        sentence = (f"Away from the special states every quantity solves a recurrence, whose "
                    f"characteristic polynomial is the kernel{turned}:",)  # fmt: skip
        name = "K Q" if jumps.side > 0 else "Q K"
        kernel = sp.Lambda(y, self._define(sentence, name, jumps.polynomial(self.x, y), y))
        self.kernels[kernel] = jumps
        return kernel

    @property
    def notes(self) -> list[Note]:
        """What the roots are."""
        found: list[Note] = []
        j = self._place
        for kernel, jumps in self.kernels.items():
            y, degree = kernel.variables[0], jumps.back + jumps.forward
            found.append(
                (sp.Symbol(f"{y}_1"), ", …, ", sp.Symbol(f"{y}_{degree}"), " are the roots of ",
                 kernel.expr, f" by rising modulus, with {jumps.back} of them small. A "
                 f"repeated root counts with its residue, or with its power times 1, {j}, {j}², ….")
            )  # fmt: skip
        return found

    def _sequence(self, sentence: str, name: str, value: sp.Expr, e: Linear) -> sp.Expr:
        found = self._define((sentence,), name, value, self._place)
        return found.xreplace({self._place: e.expr})

    def scale(self, jumps: Jumps, e: Linear) -> sp.Expr:
        j, degree = self._place, jumps.back + jumps.forward
        if min(jumps.back, jumps.forward) > MAX_BOTH_WAYS:
            raise LimitError(
                "between two ends, a formula in the kernel's roots needs the jumps of one "
                f"direction to be {MAX_BOTH_WAYS} long at most"
            )
        if not e.terms and e.constant < degree:
            return 1 / jumps.kernel(self.x)[-1] if e.constant == degree - 1 else sp.S.Zero
        value = sp.Piecewise((residues(self._kernel(jumps), j, 1, 1, degree), j >= 0), (0, True))
        return self._scale(jumps, value).xreplace({j: e.expr})

    def _scale(self, jumps: Jumps, value: sp.Expr) -> sp.Expr:
        sentence = "All its roots together give the solution that starts from zeros:"
        return self._define((sentence,), "W", value, self._place)

    def _small(self, jumps: Jumps, e: sp.Expr) -> sp.Expr:
        return residues(self._kernel(jumps), e, 1, 1, jumps.back) if jumps.back else sp.S.Zero

    def free(self, jumps: Jumps, e: Linear) -> sp.Expr:
        j, degree = self._place, jumps.back + jumps.forward
        large = residues(self._kernel(jumps), j, 1, jumps.back + 1, degree) if jumps.forward else 0
        value = sp.Piecewise((self._small(jumps, j), j >= 0), (-large, True))
        sentence = "The small roots, or else the large ones, give the walk with no barrier:"
        return self._sequence(sentence, "R", value, e)

    def decaying(self, jumps: Jumps, number: int, e: Linear) -> sp.Expr:
        if jumps.back == 1:
            value = kernel_root(self._kernel(jumps), 1)
            root = self._define(("It has one small root:",), "r q", value)
            self.lone_roots[root] = jumps
            return root ** (e + 1).expr
        if not self.smooth:
            return root_power(self._kernel(jumps), number + 1, e.expr)
        sentence = "The small roots give the solutions that die out:"
        found = self._sequence(
            sentence, "S", self._small(jumps, self._place), e + jumps.back + number
        )
        self.fading.add(found.func)
        return found

    def through(
        self, row: Sequence[sp.Expr], matrix: Sequence[Sequence[sp.Expr]], column: Sequence[sp.Expr]
    ) -> sp.Expr:
        sentence = ("They must take given values where the walk lands, which has the determinant",)
        divisor = determinant([list(line) for line in matrix])
        if matrix[1:]:
            divisor = self._define(sentence, "Delta", divisor)
        entries = (self.named(x) if x.count_ops() > _ENTRY else x for x in map(sp.S, column))
        bordered = [[*line, x] for line, x in zip(matrix, entries, strict=True)]
        return -determinant([*bordered, [*row, sp.S.Zero]]) / divisor

    def profile(self, name: str, meaning: str, profile: Profile) -> Profile:
        value = sp.S(profile(Linear.of(self._start)))
        if value.count_ops() > _BRIEF:
            value = self._define(("From ", self._start, f", {meaning}:"), name, value, self._start)
        return lambda level: value.xreplace({self._start: level.expr})

    def renewal(self, meaning: Note, reach: sp.Expr, leave: sp.Expr, escape: sp.Expr) -> sp.Expr:
        value = reach * leave / escape
        return self._define((*meaning, ". Any number of times, that adds"), "T", value)

    def named(self, value: sp.Expr) -> sp.Expr:  # type: ignore[override]
        if value.count_ops() <= _BRIEF:
            return value
        return self._define(("On the way we need",), "A", value)

    def derivative(self, expr: sp.Expr) -> sp.Expr:
        """By s, through the names: each that depends on s gets a name for its derivative."""
        if expr not in self._derivatives:
            self._derivatives[expr] = self._derivative(expr)
        return self._derivatives[expr]

    def _derivative(self, expr: sp.Expr) -> sp.Expr:
        slope, args = self.x.diff(s), expr.args
        if expr in self.lone_roots:
            y = sp.Dummy()
            change = self.lone_roots[expr].polynomial(self.x, y).diff(y).xreplace({y: expr})
            return -slope * expr / self.names.define("D", change)
        if isinstance(expr, residues):
            kernel, e, order, *span = args
            return (
                -order * slope * residues(kernel, e + self.kernels[kernel].back, order + 1, *span)
            )
        if isinstance(expr, sp.Piecewise):
            return sp.Piecewise(*((self.derivative(value), case) for value, case in args))
        if isinstance(expr, Determinant):
            return expr.derivative(self.derivative)
        if expr.is_Add:
            return sp.Add(*map(self.derivative, args))
        if expr.is_Mul:
            changes = enumerate(map(self.derivative, args))
            return sp.Add(*(sp.Mul(*args[:i], x, *args[i + 1 :]) for i, x in changes if x != 0))
        if expr.is_Pow:
            return expr.exp * expr.base ** (expr.exp - 1) * self.derivative(expr.base)
        own = next(
            (d for d in self.names.definitions if d.head == (expr.func if args else expr)), None
        )
        if own is None:
            return sp.Integer(expr == s)
        name = self.names.define(
            own.name.name.split("_")[0], self.derivative(own.value), *own.name.args
        )
        if own.head in self.fading:
            self.fading.add(name.func)
        return name.xreplace(dict(zip(own.name.args, args, strict=True)))


class Recurred(Named):
    """For telling what the field of rational functions does: the same, but it finds no roots."""

    @property
    def notes(self) -> list[Note]:
        return []

    def _scale(self, jumps: Jumps, value: sp.Expr) -> sp.Expr:
        j, (*lower, top) = self._place, jumps.kernel(self.x)
        name, first = self.names.define("W", value, j), len(lower) - 1
        earlier = sp.Add(*(-c * name.func(j + i) for i, c in enumerate(lower, -len(lower))))
        sentence = ("Run the recurrence from zeros, with ", sp.Eq(name, 0), " for ", j < first, ":")
        step = Step(sentence, ((name, earlier / top), (name.func(first), 1 / top)))
        if step not in self.steps:
            self.steps.append(step)
        return name
