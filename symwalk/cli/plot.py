"""`symwalk plot`."""

from __future__ import annotations

import io
from argparse import Namespace

from ..errors import ReportError
from ..plotting.figures import pyplot
from ..render.files import write_atomically
from .lists import numbers
from .request import request, require_values


def run(options: Namespace) -> int:
    kind = options.output.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise ReportError(f"a plot is written as .png, .svg or .pdf, not as {options.output.name}")
    library = pyplot()
    library.switch_backend("agg")
    asked = request(options, options.model)
    subject = asked.subject
    values = asked.settled(asked.numbers_for(subject))
    slots = options.slots and numbers(options.slots, "--slots")
    require_values(subject, values, spared="ntk")
    if slots and "n" in values:
        values["t"] = values.pop("n")
    slots = slots if isinstance(slots, list | None) else [slots]
    figure = subject.plot(log=options.log, heat=options.heat, slots=slots, **values).figure
    figure.savefig(picture := io.BytesIO(), format=kind, dpi=150)
    library.close(figure)
    write_atomically(options.output, picture.getvalue())
    print("wrote", options.output)
    return 0
