import json
import shlex

import pytest
import sympy as sp

import symwalk as sw
from symwalk.catalogue import LAWS, law_word
from symwalk.cli import main
from symwalk.errors import LevelWarning
from symwalk.symbols import k, lam, mu

SMALL = "M/M/1/4 --arrival 1 --service 2"


@pytest.fixture
def run(capsys):
    def command(line, code=0):
        assert main(shlex.split(line)) == code
        return capsys.readouterr()

    return command


def test_a_law_goes_by_its_methods_name_too():
    for word, method in LAWS.items():
        assert {law_word(x) for x in (word, method, method.replace("_", "-"))} == {word}


@pytest.mark.parametrize(
    ("flags", "ask"),
    [
        ("--from 0:0.5,3:0.5 --to 1 --time 1", lambda q: q.transition({0: 0.5, 3: 0.5}, 1)),
        ("--law length_variance --from 0 --time 1", lambda q: q.length_variance(0)),
        ("--law hitting-time --from 2 --to 0,4 --time 1", lambda q: q.hitting_time(2, [0, 4])),
        ("--law return --to 1 --time 1", lambda q: q.return_time(1)),
        ("--law sojourn --time 1", lambda q: q.sojourn_time()),
    ],
)
def test_the_flags_ask_what_python_does(run, flags, ask):
    expected = ask(sw.queue("M/M/1/4", 1, 2)).evaluate(15, t=1)
    assert run(f"eval {SMALL} {flags}").out.strip() == str(expected)


def test_measures_in_each_format(run):
    line = "M/M/2 --arrival 3 --service 2 --measure L,W_q --format"
    assert run(f"eval {line} csv --exact").out.split() == ["L,Wq", "24/7,9/14"]
    assert json.loads(run(f"eval {line} json --exact").out)["rows"] == [{"L": "24/7", "Wq": "9/14"}]
    assert r"$W_q$ & $" in run(f"eval {line} latex").out
    listed = json.loads(run(f"derive {line} json").out)["measures"]
    assert {x["name"]: x["cases"][0]["value"] for x in listed} == {"L": "24/7", "Wq": "9/14"}
    assert run(f"derive {line} csv").out.split()[1].startswith("L,24/7")
    assert r"W_q = \frac{9}{14}" in run(f"derive {line} latex").out


def test_a_stationary_state_in_letters(run):
    out = run("derive M/M/1/K --law stationary --to K").out
    assert "pi(K)" in out and "Valid for K >= 1 and lam > 0 and mu > 0." in out
    line = "eval M/M/1/K --arrival 1 --service 2 --law stationary --exact --set K=1..2 --to K-1"
    assert run(line).out.split() == ["K", "value", "1", "2/3", "2", "2/7"]


def test_a_sum_over_all_times_is_called_one(run):
    out = run("derive M/M/1/1 --from 0 --take mean").out
    assert "integral over all t of t*P(Z(t) = k | Z(0) = 0) = oo" in out and "mean-length" in out
    mean = sw.queue("M/M/1/1", "1/4", "1/2", discrete=True).transition(0, 1).mean()
    assert mean.expr == sp.oo and repr(mean).startswith("sum over all n of n*P(")
    assert "expected_length" in repr(mean)


def test_a_state_letter_in_a_rate_points_to_the_level(run):
    with pytest.warns(LevelWarning, match="level=k") as caught:
        sw.Walk(rates={1: lam, -1: mu * k})
        sw.queue("M/M/1", service=mu * k)
    assert [x.filename for x in caught] == [__file__] * 2
    line = (
        "derive --rates +1:lam,-1:mu*k --lower reflect:0 --law passage --from 0 --to 1 --take mean"
    )
    (warning,) = run(line).err.splitlines()
    assert warning.startswith("symwalk: warning: k is a constant") and "--level k" in warning
    assert not run(line + " --level k").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"eval {SMALL} --from 0:0,5,3:0,5", "decimals with a point"),
        (f"eval {SMALL} --from 0:0.5,3:0.4", "sum to 1"),
        (f"eval {SMALL} --law passage --to 0,4", "--law hitting"),
        (f"eval {SMALL} --measure Wz", "no measure 'Wz'"),
        (f"eval {SMALL} --law measures --time 1", "--time does not go"),
        (f"eval {SMALL} --law waiting --measure L", "--measure does not go"),
        (f"eval {SMALL} --measure loss --at-most 0.1", "a letter for its servers"),
        (f"derive {SMALL} --level j", "--level goes with a walk"),
        (f"derive {SMALL} --patience 1", "ends in +M"),
        ("derive M/M/1/K --law stationary --to K+1", "outside the barriers"),
        ("derive M/M/inf --law stationary --to a", "its own use for a"),
        ("derive M/M/1 --service mean:1", "go with a G"),
        ("derive --rates +1:1,-1:2 --resets 0", "STATE:WEIGHT"),
    ],
)
def test_a_refusal_is_one_line(run, line, words):
    (error,) = run(line, 1).err.splitlines()
    assert words in error
