import codecs
import json
import re
from pathlib import Path

import pytest

from symwalk.cli import main
from symwalk.documents.claims import read_claims
from symwalk.render.files import bundled
from symwalk.verification.judge import judge

MANUAL = (Path(__file__).parents[2] / "docs/verifying.md").read_text("utf-8")
EXAMPLE = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
HEAD = "format = 1\n"
SMALL = HEAD + "title = 'Böhm'\n[[claims]]\nclaim = '''\n(t+1)^2\n= t^2 + 2t + 1'''\n"


@pytest.fixture
def verify(tmp_path, capsys):
    names = iter(range(100))

    def run(content, *options):
        path = tmp_path / f"{next(names)}.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        code = main(["verify", str(path), *options])
        return code, *capsys.readouterr()

    return run


def test_the_manuals_example(verify, tmp_path):
    code, out, _ = verify(EXAMPLE, "--json", "--report", str(tmp_path / "out.tex"))
    rows = json.loads(out)["files"][0]["claims"]
    assert (code, [row["status"] for row in rows]) == (0, ["proved", "refuted", "proved"])
    assert rows[1]["repairs"][0]["latex"] == r"-\frac{m}{\lambda - \mu}"
    assert "refuted" in (tmp_path / "out.tex").read_text()


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + SMALL.encode(),
        SMALL.encode("utf-16"),
        SMALL.encode("utf-16-le"),
        SMALL.encode("cp1252"),
        SMALL.replace("\n", "\r\n").encode(),
        SMALL.replace("\n", "\r").encode(),
    ],
)
def test_files_as_people_save_them(verify, data):
    code, out, _ = verify(data)
    assert (code, out.split()[:3]) == (0, ["Böhm", "1", "proved"])


@pytest.mark.parametrize(
    ("claim", "code"),
    [
        ("claim = 't = t + 1'", 1),
        ("claim = 't = t + 1'\nexpect = 'refuted'", 0),
        ("claim = '2t = t + t'\nexpect = 'refuted'", 1),
        ("claim = 't = t + 1'\ncorrected = 't = t + 2'", 1),
        ("claim = 't = t + 1 )'", 2),
        (r"claim = '1 = \sum_{j \geq 1} \frac{1}{j^2}'", 3),
        ("unchecked = 'a definition'", 0),
    ],
)
def test_exit_codes(verify, claim, code):
    assert verify(f"{HEAD}[[claims]]\n{claim}", "--no-repairs")[0] == code


def test_a_claim_that_runs_out_of_time_costs_no_other(verify):
    slow = r"claim = '\sum_{j=1}^{9999} \sum_{l=1}^{9999} \sin(j l t) = 0'"
    code, out, _ = verify(
        f"{SMALL}[[claims]]\n{slow}\n[[claims]]\nclaim = '2t = t + t'",
        "--timeout",
        "1.5",
        "--jobs",
        "1",
    )
    assert (code, "2 proved, 1 undecided" in out, "within 1.5 s" in out) == (3, True, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        *((f'{HEAD}[[claims]]\nclaim = "1 = {x}"', "line 3: between double quotes")
          for x in (r"\beta", r"\frac12", r"\nu", r"\rho", r"\theta", r"\alpha")),
        ("[[claims]]\nclaim = '1 = 1'", "format = 1"),
        ("format = 2", "reads format = 1"),
        (HEAD, "nothing to verify"),
        (f"{HEAD}title = ‘a’", "curly"),
        (f"{HEAD}[[claims]]\nclam = '1'", "did you mean claim"),
        (f"{HEAD}[[claims]]\nclaim = 1", "claim must be text"),
        (f"{HEAD}[models.a]\nsteps = {{ 1 = '0,3' }}", "model a: .* comma"),
        (f"{HEAD}[models.a]\nsteps = {{ 1 = 0.2, '+1' = 0.3 }}", "are the same"),
        (f"{HEAD}[models.a]\nsteps = {{ 1 = '__import__(1)' }}", "model a"),
        (f"{HEAD}[models.a]\nof = 'a'\nby = '__class__'", "by must be"),
        (f"{HEAD}[definitions]\nx = {{ model = 'b', stationary = true }}", "no model 'b'"),
        (b"\x81\x8d", "not text"),
        (f"{HEAD}title = 'Очередь'".encode("cp1251"), "not text"),
        (SMALL.encode() + b"# \xe9", "not text"),
    ],
)  # fmt: skip
def test_a_bad_file_gets_one_clear_error(verify, content, cause):
    code, out, error = verify(content)
    assert (code, out) == (2, "")
    assert re.match(f"symwalk: .*{cause}", error), error


def rows_of(paper, *ids, mending=True):
    file = read_claims(bundled("derivations") / f"{paper}.toml")
    entries = [x for x in file.entries if x.id in ids]
    assert {x.id for x in entries} == set(ids)
    return [(x, judge(file.claim(x), mending and x.mending)) for x in entries]


@pytest.mark.parametrize(
    ("paper", "name", "kind"),
    [
        ("bm91", "(4)", "a swapped symbol"),
        ("bm91", "(32)", "lost brackets"),
        pytest.param(
            "bm91", "(35) with its exponent mended", "a wrong sign", marks=pytest.mark.long
        ),
        ("kr04", "Theorem 4", "an inverted fraction"),
        ("ki62", "IV, steady state", "a lost minus sign"),
    ],
)
def test_the_papers_slips_are_repaired(paper, name, kind):
    (_, transcribed), *corrected = rows_of(paper, name)
    assert (transcribed.status, transcribed.repairs[0].description) == ("refuted", kind)
    assert all(verdict for _, verdict in corrected)


@pytest.mark.parametrize(
    ("paper", "ids"),
    [
        ("bm91", ["(5)", "(19)", "(25)", "(27)", "(36)"]),
        pytest.param("kr04", ["Theorem 6"], marks=pytest.mark.long),
    ],
)
def test_the_papers_spectral_sums_are_proved(paper, ids):
    for entry, verdict in rows_of(paper, *ids, mending=False):
        assert verdict.status == {"holds": "proved", "refuted": "refuted"}[entry.expected]


@pytest.mark.long
def test_every_row_of_the_five_papers_is_as_expected(capsys):
    assert main(["verify"]) == 0
    assert "undecided" not in capsys.readouterr().out


def test_the_errata_are_the_refuted_claims():
    page = (Path(__file__).parents[2] / "docs/errata.md").read_text("utf-8")
    for path in bundled("derivations").glob("*.toml"):
        file = read_claims(path)
        table = page.split(f"## {file.title}\n")[1].split("\n## ")[0]
        listed = re.findall(r"^\| (.*?) \|", table, re.M)[1:]
        assert listed == [x.id for x in file.entries if x.expected == "refuted" and not x.unchecked]
