"""Small changes to a true claim, and what the prover and the oracle say of each.

`python tests/support/mutants.py SEED PAPER...` tries one of each kind on every proved row.
"""

import random
import sys
from collections import Counter
from dataclasses import replace

import sympy as sp

from symwalk.checking.check import Checker, with_a_law
from symwalk.documents.claims import read_claims
from symwalk.errors import SymwalkError
from symwalk.prover.prover import proof
from symwalk.render.files import bundled


def _changed(expr, change, chance):
    """The expression with one of the changes that `change` offers for one of its nodes."""

    def paths(node, path):
        yield from ((path, new) for new in change(node))
        for place, part in enumerate(node.args):
            yield from paths(part, (*path, place))

    def put(node, path, new):
        if not path:
            return new
        args = list(node.args)
        args[path[0]] = put(args[path[0]], path[1:], new)
        return node.func(*args)

    options = list(paths(expr, ()))
    return put(expr, *chance.choice(options)) if options else None


def signs(node):
    if isinstance(node, sp.Add):
        return [node - 2 * x for x in node.args]
    return [-node] if node.is_Mul else []


def indices(node):
    if not isinstance(node, sp.Function | sp.Pow) or isinstance(node, sp.Piecewise):
        return []
    own = [j for j, x in enumerate(node.args) if isinstance(x, sp.Expr) and x.is_integer]
    own = [j for j in own if not (node.is_Pow and node.args[j].is_number)]
    return [
        node.func(*node.args[:j], node.args[j] + d, *node.args[j + 1 :])
        for j in own
        for d in (1, -1)
    ]


def ends(node):
    if not isinstance(node, sp.Sum):
        return []
    *inner, (index, low, high) = node.limits
    moved = [(low + d, high) for d in (1, -1)] + [(low, high + d) for d in (1, -1)]
    moved += [(0, high)] * (low == -sp.oo) + [(low, low + 3)] * (high == sp.oo and low != -sp.oo)
    return [sp.Sum(node.function, *inner, (index, *x)) for x in moved if x != (low, high)]


def factors(node):
    if not isinstance(node, sp.Mul) or node.is_integer:
        return []
    return [node / x for x in node.args if not x.is_number] + [2 * node]


def conditions(node):
    if not isinstance(node, sp.Rel):
        return []
    if isinstance(node, sp.Eq | sp.Ne) or not (node.lhs - node.rhs).is_integer:
        return [sp.true]
    return [sp.true, node.func(node.lhs, node.rhs + (1 if node.rel_op[0] == "<" else -1))]


KINDS = (signs, indices, ends, factors, conditions)


def mutant(problem, kind, seed):
    chance = random.Random(f"{seed} {kind.__name__}")
    field = "assuming" if kind is conditions else "claim"
    new = _changed(getattr(problem, field), kind, chance)
    unchanged = new is None or new == getattr(problem, field) or new.has(sp.nan, sp.zoo)
    return None if unchanged else replace(problem, **{field: new})


def judged(problem):
    """Whether it is proved, and whether the oracle refutes it, within the proof's provisos."""
    outcome = proof(problem)
    checker = Checker(with_a_law(problem.where(outcome.provisos))[0])
    try:
        failure = checker.first() or (checker.rest() if outcome else None)
    except SymwalkError:
        failure = None
    return bool(outcome), failure is not None and failure.claimed is not None


def true_rows(paper):
    file = read_claims(bundled("derivations") / f"{paper}.toml")
    for entry in file.entries:
        if entry.unchecked is None and entry.expected != "refuted":
            yield entry.id, file.claim(entry).problems[-1]


def sweep(paper, seed, kinds=lambda place: KINDS):
    """For each mutant of a proved row: the row, the kind, whether proved, and whether false."""
    for place, (name, problem) in enumerate(true_rows(paper)):
        changed = [(kind, mutant(problem, kind, f"{seed} {name}")) for kind in kinds(place)]
        if any(x for _, x in changed) and proof(problem):
            yield from ((name, kind.__name__, *judged(x)) for kind, x in changed if x)


if __name__ == "__main__":
    for paper in sys.argv[2:]:
        counts = Counter()
        for name, kind, proved, false in sweep(paper, sys.argv[1]):
            counts["false" if false else "not refuted", "proved" if proved else "not proved"] += 1
            if proved and false:
                print("FALSE AND PROVED:", paper, name, kind, flush=True)
        print(paper, dict(counts), flush=True)
