"""A proof in words."""

from __future__ import annotations

from dataclasses import dataclass

from ..algebra.ring import Element
from .converter import Converter


@dataclass(frozen=True)
class Case:
    converter: Converter
    subject: Element | None
    claim: Element | None


def written(*args):  # type: ignore
    return ()
