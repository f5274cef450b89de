import re
from pathlib import Path

import pytest

import symwalk as sw
from symwalk.documents.claims import read_claims
from symwalk.documents.models import Models, declared
from symwalk.verification.judge import judge

PUBLISHED = Path(__file__).with_name("phases.toml")
MANUAL = Path(__file__).parents[2] / "docs/verifying.md"
# Each claim with its verdict, and a slip in it.
QUICK = {
    "working vacations: on vacation": ("proved", "'C r^k'", "'C r^{k+1}'"),
    "working vacations: mean": ("proved", r"r (1 - \nu", r"r (1 + \nu"),
}
SLOW = {
    "working vacations: generating function": ("proved", r"1 - r z \nu", r"1 - r z^2 \nu"),
    "working vacations: busy": ("proved", "a^{k-1-j}", "a^{k-j}"),
    "breakdowns: mean": ("proved", r"+ \xi\mu)", r"+ \eta\mu)"),
}


def statuses(path, *names):
    file = read_claims(path)
    entries = [x for x in file.entries if not names or x.id in names]
    return [judge(file.claim(x), False).status for x in entries]


def test_every_published_claim_is_tested():
    assert {x.id for x in read_claims(PUBLISHED).entries} == {*QUICK, *SLOW}


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(x, marks=pytest.mark.long) for x in SLOW)])
def test_a_published_result_holds_and_a_slip_in_it_is_refuted(tmp_path, name):
    status, right, wrong = (QUICK | SLOW)[name]
    assert statuses(PUBLISHED, name) == [status]
    (slipped := tmp_path / "a.toml").write_text(PUBLISHED.read_text().replace(right, wrong))
    assert statuses(slipped, name) == ["refuted"]


def test_the_manuals_file_with_phases(tmp_path):
    files = re.findall(r"```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)
    (path := tmp_path / "a.toml").write_text(next(x for x in files if "rates.busy" in x))
    assert statuses(path) == ["checked"]


@pytest.mark.parametrize(
    ("name", "key", "rate"), [("M/H2/1/3", "arrival", "p_1*mu_2"), ("H2/M/1/3", "service", "lam_1")]
)
def test_a_rate_can_name_the_symbols_that_a_mixture_brings(name, key, rate):
    walk = Models(declared({})).walk({"queue": name, key: rate}, {})
    assert walk._symbols == sw.queue(name, **{key: 1})._symbols
