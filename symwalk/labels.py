"""The left sides of formulas: what each one is the value of."""

from __future__ import annotations

import sympy as sp

from .chain import recipe as rc
from .chain.question import Question
from .typeset.sheet import Label


def value(question: Question) -> Label:
    recipe, time = question.recipe, question.variable
    if isinstance(recipe, rc.Stationary):
        server = f", {recipe.server}" if recipe.server else ""
        return Label(rf"\pi(k\text{{{server}}})" if server else r"\pi(k)", f"pi(k{server})")
    if isinstance(recipe, rc.Transition):
        server = f", {recipe.server}" if recipe.server else ""
        taboo = ", ".join(["%s"] * len(recipe.avoid))
        extra = server + (f", avoiding {taboo}" if taboo else "")
        shown = (rf"\text{{{server}}}" if server else "") + (
            rf",\text{{ avoiding }} {taboo}" if taboo else ""
        )
        return Label(
            rf"P(Z({time}) = %s{shown} \mid Z(0) = %s)",
            f"P(Z({time}) = %s{extra} | Z(0) = %s)",
            (recipe.end, *recipe.avoid, recipe.start),
        )
    if isinstance(recipe, rc.Passage):
        name = _time_name(recipe)
        if question.chain.continuous:
            return Label("f_{%s,%s}(t)", "density of T(%s, %s)", name.arguments)
        return Label(
            f"P({name.latex_template} = n)", f"P({name.text_template} = n)", name.arguments
        )
    return Label(f"p({time})", f"p({time})")


def _time_name(recipe: rc.Recipe) -> Label:
    if isinstance(recipe, rc.Passage):
        return Label("T_{%s,%s}", "T(%s, %s)", (recipe.start, recipe.end))
    return Label("Q", "Q") if isinstance(recipe, rc.Stationary) else Label("T", "T")


def transform(question: Question) -> Label:
    recipe = question.recipe
    if isinstance(recipe, rc.Stationary):
        return Label(r"\textstyle\sum_k \pi(k) z^k", "P(z)")
    if isinstance(recipe, rc.Path):
        letter = "G" if isinstance(recipe, rc.Transition) else "H"
        return Label(letter + "_{%s,%s}(s)", letter + "(%s, %s)", (recipe.start, recipe.end))
    return Label("S(s)", "S")


def statistic(question: Question, order: int | None) -> Label:
    recipe = question.recipe
    whole = isinstance(recipe, rc.Stationary) and recipe.server is None
    if not (whole or rc.substochastic(recipe)):
        name = {None: "variance", 0: "total", 1: "mean"}.get(order, f"moment {order}")
        return Label(rf"\text{{{name}}}", name)
    time = _time_name(recipe)
    forms = {
        None: (r"\operatorname{Var}(@)", "Var(@)"),
        0: (r"P(@ < \infty)", "P(@ < oo)"),
        1: ("E(@)", "E(@)"),
    }
    shown, plain = forms.get(order, (f"E(@^{{{order}}})", f"E(@**{order})"))
    arguments: tuple[sp.Basic, ...] = time.arguments
    return Label(
        shown.replace("@", time.latex_template), plain.replace("@", time.text_template), arguments
    )
