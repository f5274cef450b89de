"""The usual symbols. Any other SymPy symbol serves as a parameter or a state just as well.

`n`, `t`, `s`, `v` and `z` are the variables of the results, and cannot be parameters.
"""

from sympy import Symbol

__all__ = ["H", "N", "alpha", "gamma", "h", "k", "lam", "m", "mu", "n", "s", "t", "v", "xi", "z"]

# Not `positive`: SymPy would then drop the condition `alpha > 0` from a formula.
alpha = Symbol("alpha", nonnegative=True)
gamma = Symbol("gamma", nonnegative=True)
lam = Symbol("lam", nonnegative=True)
mu = Symbol("mu", nonnegative=True)
xi = Symbol("xi", nonnegative=True)

h = Symbol("h", integer=True)
m = Symbol("m", integer=True)
k = Symbol("k", integer=True)
H = Symbol("H", integer=True)
N = Symbol("N", integer=True)

n = Symbol("n", integer=True, nonnegative=True)
t = Symbol("t", nonnegative=True)
s = Symbol("s")
v = Symbol("v")
z = Symbol("z")
