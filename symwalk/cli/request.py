"""From the flags to a law, and to values for its symbols."""

from __future__ import annotations

import re
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sympy as sp

from ..catalogue import LAWS, QUESTIONS
from ..documents.model_files import ModelFile, read_model
from ..documents.models import Models, declared
from ..documents.tables import place
from ..errors import EvaluationError, FormError, LimitError, ModelError
from ..formula import Formula
from ..law import Law
from ..model.values import exact, keyword
from ..reader.alphabet import spelling
from ..symbols import s, t, z
from .options import QUEUE_FLAGS, WALK_FLAGS

MAX_RANGE = 1_000_000
FLAGS = {"m": "--from", "k": "--to", "t": "--time", "n": "--time"}


@dataclass(frozen=True)
class Request:
    law: Law
    take: str
    values: dict[str, Any]  # by name: a number, or a list of them
    defaults: dict[str, Any]  # those of the file, which count only where they are needed

    @property
    def subject(self) -> Law | Formula:
        law, take = self.law, self.take
        timed = "n" in self.values or "t" in self.values
        if timed and take in ("total", "mean", "variance", "gf", "laplace"):
            raise FormError(
                f"--take {take} is over all times; the mean state at a time is --law mean-length"
            )
        if take == "gf":  # v means nothing without the formula that defines it
            if law._variable == t:
                raise FormError("a law in continuous time has a Laplace transform: --take laplace")
            return law.gf(z if law._stationary else s)
        return law if take == "value" else getattr(law, take)()

    def numbers_for(self, subject: Law | Formula) -> dict[str, Any]:
        needed = {keyword(x.name) for x in subject._arguments}
        return {x: y for x, y in self.defaults.items() if x in needed} | self.values


def require_values(subject: Law | Formula, values: dict[str, Any], spared: str = "") -> None:
    missing = sorted({x.name for x in subject._arguments} - {*values, *spared})
    if missing:
        flags = (FLAGS.get(x, f"--set {x}=...") for x in missing)
        raise EvaluationError(f"missing a value for {', '.join(missing)}; give {', '.join(flags)}")


def has_walk_flags(options: Namespace) -> bool:
    return any(getattr(options, name) for name in (*WALK_FLAGS, "at"))


def request(options: Namespace, model: str | None) -> Request:
    file = _model(options, model)
    builder, values = Models(file.known).about(file.walk), _values(options.set)
    method = LAWS[options.law]
    ends, keywords, _ = QUESTIONS[method]
    states = []
    for letter, flag, text in (("m", "--from", options.start), ("k", "--to", options.end)):
        with place(flag):
            settled = options.law == "stationary" and letter == "k"
            if text is not None and letter not in ends and not settled:
                raise ModelError(f"the law {options.law} does not take it")
            if text is not None and not settled and not _is_many(text):
                states.append(builder.value(text))
                continue
        if letter in ends:
            states.append(builder.value(letter))
        _give(values, letter, text, flag)
    take = getattr(options, "take", "value")
    cumulative = "at_most" in keywords and take == "cdf"
    law = getattr(file.walk, method)(*states, **{"at_most": True} if cumulative else {})
    law = law.poisson_limit() if options.limit else law
    if getattr(options, "time", None) is not None:
        if law._stationary:
            raise EvaluationError("a stationary law has no time; --to gives its state")
        _give(values, law._variable.name, options.time, "--time")
    return Request(law, "value" if cumulative else take, values, file.values)


def _give(values: dict[str, Any], name: str, text: str | None, flag: str) -> None:
    if text is not None and name in values:
        raise EvaluationError(f"{name} is given twice, by {flag} and by --set")
    values.update({} if text is None else {name: numbers(text, flag)})


def _model(options: Namespace, model: str | None) -> ModelFile:
    flags = {x: getattr(options, x) for x in (*QUEUE_FLAGS, *WALK_FLAGS, "catastrophe", "at")}
    flags = {x: y for x, y in flags.items() if y not in (None, [])}
    flags |= {"discrete": True} if options.discrete else {}
    if model is not None and (model.lower().endswith(".toml") or Path(model).is_file()):
        for name in flags:
            raise ModelError(f"--{name} does not go with a file; --set gives its symbols values")
        return read_model(Path(model), options.name)
    if options.name:
        raise ModelError("--name chooses among the models of a TOML file")
    for name in flags.keys() & (
        [*QUEUE_FLAGS, "discrete"] if model is None else [*WALK_FLAGS, "at"]
    ):
        kind = "a queue such as M/M/1" if model is None else "a walk, and not with a queue"
        raise ModelError(f"--{name} goes with {kind}")
    if model is None and len(flags.keys() & {"steps", "rates"}) != 1:
        raise ModelError("give a queue such as M/M/1/H, a TOML file, or one of --steps and --rates")
    table = {} if model is None else {"queue": model}
    builder = Models(known := declared({}))
    for name, text in flags.items():
        with place(f"--{name}"):
            table[name] = _entry(name, text)
            if name not in ("lower", "upper", "discrete"):
                builder.value(table[name])  # so that a refusal names the flag
    return ModelFile(builder.walk(table, {}), known, {})


def _entry(name: str, text: Any) -> Any:
    if name == "at":
        return {x: _jumps(y) for x, y in _pairs(text, "=", "STATE=JUMP:WEIGHT,...").items()}
    if name in ("lower", "upper"):
        return _pairs([text], ":", "reflect:STATE or absorb:STATE")
    batches = name in ("arrival", "service") and ":" in text
    return _jumps(text) if batches or name in ("steps", "rates") else text


def _jumps(text: str) -> dict[str, str]:
    """The weights by jump. A comma between two digits may be a decimal one, and is refused."""
    if re.search(r"\d,\d", text):
        raise ModelError(
            f"{text!r} has a comma between digits: write a decimal point, or a sign before a jump"
        )
    return _pairs(text.split(","), ":", "JUMP:WEIGHT, as in +1:0.3,-1:0.4")


def _pairs(items: list[str], sign: str, form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for item in items:
        key, _, value = (x.strip() for x in item.partition(sign))
        if not (key and value):
            raise ModelError(f"{item!r} is not of the form {form}")
        if key in found:
            raise ModelError(f"{key} is given twice")
        found[key] = value
    return found


def _values(items: list[str]) -> dict[str, Any]:
    with place("--set"):
        return {spelling(x): numbers(y, x) for x, y in _pairs(items, "=", "NAME=VALUE").items()}


def _is_many(text: str) -> bool:
    return ".." in text or bool(re.fullmatch(r"\s*-?\d+(\s+-?\d+)+\s*", text))


def numbers(text: str, what: str) -> sp.Expr | list[sp.Expr]:
    """One number; or a list, from a range with both its ends or from numbers between spaces."""
    if found := re.fullmatch(r"(.*?[^.])\.\.([^.:][^:]*)(?::(.+))?", text):
        first, last, step = (exact(x, what, EvaluationError) for x in found.groups("1"))
        if step <= 0 or last < first:
            raise EvaluationError(f"the range {text} must rise, by a positive step")
        if (last - first) / step >= MAX_RANGE:
            raise LimitError(f"a range can have {MAX_RANGE} points; take a longer step")
        return [first + j * step for j in range(int((last - first) / step) + 1)]
    words = re.sub(r"\s*/\s*", "/", text).split()
    if any(re.fullmatch(r"0\d\d", x) for x in words[1:]):
        raise EvaluationError(f"{what} is {text!r}; write a number without spaces in it")
    many = [exact(x, what, EvaluationError) for x in words or [text]]
    return many if many[1:] else many[0]
