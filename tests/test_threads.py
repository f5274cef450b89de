import importlib
import inspect
import multiprocessing
import pkgutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
import sympy as sp
from flint import ctx
from truth import close, true_value

import symwalk as sw
from symwalk.symbols import k, n
from symwalk.threads import LOCK

passage = sw.Walk({2: "1/5", -1: "1/2"}, lower=sw.reflect(0)).first_passage(3, to=0)


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def test_dask_gets_the_oracles_values():
    times, before = range(20, 100), (ctx.prec, ctx.cap)
    jobs = [dask.delayed(passage.evaluate)(n=j) for j in times]
    found = dask.compute(*jobs, scheduler="threads", num_workers=4)
    assert list(found) == [true_value(passage, {"n": j}) for j in times]
    assert (ctx.prec, ctx.cap) == before


def test_threads_derive_evaluate_and_use_expressions_at_once():
    law = sw.Walk({+1: "2/7", -1: "3/11"}, lower=sw.reflect(0), upper=sw.absorb(4)).transition(1, k)

    def work(j):
        form = law.closed_form(("spectral", "trinomial")[j % 2])
        by_sympy = form.expr.subs({n: j, k: j % 4}).doit().evalf(30)
        return by_sympy, law.evaluate(30 + 40 * (j % 3), n=j, k=j % 4)

    with ThreadPoolExecutor(4) as pool:
        for j, values in enumerate(pool.map(work, range(16))):
            assert all(close(x, true_value(law, {"n": j, "k": j % 4})) for x in values)


def takes_turns(member):
    function = getattr(member, "__func__", getattr(member, "fget", member))
    return function.__code__.co_name == "in_turn"


def test_every_way_in_takes_its_turn():
    """SymPy calls the methods of our own expressions, from whatever thread uses a formula."""
    for module in pkgutil.walk_packages(sw.__path__, "symwalk."):
        if module.name.startswith("symwalk.enclosures."):
            for kind in vars(importlib.import_module(module.name)).values():
                ours = getattr(kind, "__module__", "") == module.name
                if ours and inspect.isclass(kind) and issubclass(kind, sp.Basic):
                    hooks = {"eval", "doit", "_eval_evalf", "__new__"} & set(vars(kind))
                    assert all(takes_turns(vars(kind)[x]) for x in hooks), kind
    for name in set(sw.__all__) - {"SymwalkError", "absorb", "reflect", "trinomial"}:
        public = getattr(sw, name)
        if not inspect.isclass(public):
            assert takes_turns(public), name
            continue
        for owner in public.__mro__[:-1]:
            members = (x for x in vars(owner).values() if callable(x) or isinstance(x, property))
            assert all(map(takes_turns, members)), owner


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_process_forked_beside_a_working_thread_can_work():
    inside = threading.Event()

    def work():
        with LOCK:
            inside.set()
            passage.evaluate(n=150)

    thread = threading.Thread(target=work)
    thread.start()
    inside.wait()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        found = pool.apply_async(passage.evaluate, kwds={"n": 9}).get(60)
    thread.join()
    assert found == true_value(passage, {"n": 9})
