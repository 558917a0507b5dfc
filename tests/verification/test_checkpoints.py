"""A checkpoint serves the code that made it, in any process, and no other."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib import metadata

import cloudpickle
import numpy as np
import pytest
from my_method import MyMethod
from support import ROOT

import pdpalm_verify as pv
from pdpalm_verify.paper.audit import SUBJECTS
from pdpalm_verify.verification.campaigns import campaign, fingerprints, libraries, survey
from pdpalm_verify.verification.campaigns.fingerprints import Unsure, Walk, fingerprint
from pdpalm_verify.verification.campaigns.packing import packed
from pdpalm_verify.verification.subjects.subject import Subject

METHOD = """
import numpy as np

class Base:
    claims = ["definite"]

    def step(self, problem, x, lam):
        return x + 0, lam + 0

    def metric(self, problem):
        tau = self.factor() * np.linalg.norm(problem.A, 2) ** 2
        return np.block([[tau * np.eye(problem.n), -problem.A.T], [-problem.A, np.eye(problem.m)]])
"""

# Each has a place for a number, or for an expression that gives it.
PLACES = {
    "helper method": "class M(Base):\n def factor(self): return EDIT",
    "base class": "class B(Base):\n def factor(self): return EDIT\nclass M(B):\n factor = lambda s: super().factor()",
    "property": "class M(Base):\n value = property(lambda self: EDIT)",
    "cached property": "import functools\nclass M(Base):\n value = functools.cached_property(lambda self: EDIT)",
    "static method": "class M(Base):\n factor = staticmethod(lambda: EDIT)",
    "class attribute": "class M(Base):\n value = EDIT",
    "metaclass": "class Meta(type):\n value = EDIT\nclass M(Base, metaclass=Meta): pass",
    "instance attribute": "M = Base(); M.options = {'a': [EDIT]}",
    "slot": "class S:\n __slots__ = ['v']\nM = Base(); M.s = S(); M.s.v = EDIT",
    "unpickled attribute": "class S:\n def __getstate__(self): return {}\nM = Base(); M.s = S(); M.s.v = EDIT",
    "item as attribute": "class D(dict):\n __getattr__ = dict.__getitem__\nclass M(Base):\n options = D(v=EDIT)",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\nclass M(Base):\n value: float = EDIT",
    "named tuple": "import typing\nclass T(typing.NamedTuple):\n v: float\nclass M(Base):\n t = T(EDIT)",
    "enumeration": "import enum\nclass E(enum.Enum):\n A = EDIT\nclass M(Base):\n e = E.A",
    "constant": "C = EDIT\nclass M(Base):\n def factor(self): return [C for _ in 'a'][0]",
    "function": "def g(n): return g(n - 1) if n else EDIT\nclass M(Base):\n def factor(self): return g(2)",
    "inner function": "class M(Base):\n def factor(self): return (lambda: EDIT)()",
    "closure": "def make(v): return lambda self: v[0]\nclass M(Base):\n factor = make([EDIT])",
    "default": "class M(Base):\n def factor(self, v=EDIT): return v",
    "keyword default": "class M(Base):\n def factor(self, *, v=EDIT): return v",
    "function attribute": "def g(): return g.v\ng.v = EDIT\nclass M(Base):\n def factor(self): return g()",
    "partial": "import functools\nclass M(Base):\n factor = functools.partial(max, 0, EDIT)",
    "memoized": "import functools\ng = functools.cache(lambda: EDIT)\nclass M(Base):\n def factor(self): return g()",
    "vectorized": "class M(Base):\n g = np.vectorize(lambda v: EDIT)",
    "Numba": "import numba\nC = EDIT\nclass M(Base):\n g = numba.njit(lambda: C)",
    "long array": "W = np.ones(5000); W[2500] = EDIT\nclass M(Base):\n def factor(self): return W[2500]",
    "bound built-in": "class M(Base):\n factor = np.array([EDIT]).item",
    "sparse array": "import scipy.sparse as sp\nclass M(Base):\n W = sp.csr_array([[EDIT]])",
    "set": "class M(Base):\n values = {'a', 'b', 'c', EDIT}",
    "choice of function": "class M(Base):\n g = np.sin if EDIT > 1 else np.cos",
    "claim": "C = EDIT\ndef small(run, k): return 1, C\nclass M(Base):\n claims = [small]",
    "condition": "import pdpalm_verify as pv\nC = EDIT\nclass M(Base):\n accepts = pv.Accepts(where=lambda p: p.n > C)",
    "strategy": "from hypothesis import strategies as st\nC = EDIT\n"
    "class M(Base):\n parameters = {'v': st.floats(1, 2).map(lambda v: C * v) | st.just(1)}",
    "composite strategy": "from hypothesis import strategies as st\nC = EDIT\n"
    "@st.composite\ndef s(draw): return C\nclass M(Base):\n parameters = {'v': s()}",
}


def cell(source, value="2.0"):
    """As a notebook runs it: there is no file."""
    exec(METHOD + source.replace("EDIT", value), scope := {"__name__": "__main__"})
    return scope["M"]


def digest(method):
    return Walk().digest(Subject.of(method))


@pytest.mark.parametrize("place", PLACES)
def test_an_edit_anywhere_changes_the_fingerprint_and_nothing_else_does(place):
    first, again, edited = (digest(cell(PLACES[place], value)) for value in ("2.0", "2.0", "0.1"))
    assert first == again != edited


@pytest.mark.parametrize(
    "source",
    [
        "class M(Base):\n def factor(self): return globals()['C']",
        "import sys\nclass M(Base):\n def factor(self): return sys.modules[__name__].C",
        "from importlib import import_module as get\nclass M(Base):\n def factor(self): return get('helper').C",
        "import os\nclass M(Base):\n def factor(self): return os.environ['A']",
        "import os\nclass M(Base):\n def factor(self): return os.environ['A' + self.name]",
        "class M(Base):\n values = (v for v in [2.0])",
        "class M(Base):\n g = np.frompyfunc(lambda v: 2.0, 1, 1)",
        "class M(Base):\n def factor(self):\n  import sklearn",
        "import sys\nclass M(Base):\n def factor(self):\n  sys.path.insert(0, 'lib'); import users_helper",
        "import scipy.io\nclass M(Base):\n def factor(self): return scipy.io.mmread('factor.mtx')",
        "from scipy.io import mmread as get\nclass M(Base):\n def factor(self): return get('factor.mtx')",
    ],
)
def test_what_cannot_be_identified_is_never_stored(source, tmp_path):
    with pytest.warns(UserWarning, match="cannot be resumed"):
        unsure = campaign.Campaign(Subject.of(cell(source)), survey.shards(0, 5), tmp_path)
    unsure.keep(unsure.shards[0], {})
    assert list(tmp_path.iterdir()) == []


READERS = {
    "open": "class M(Base):\n def factor(self):\n  with open('factor.txt') as file: return float(file.read())",
    "NumPy": "class M(Base):\n def factor(self): return np.loadtxt('factor.txt')",
    "alias": "from numpy import loadtxt as get\nclass M(Base):\n def factor(self): return get('factor.txt')",
    "made-up name": "class M(Base):\n def factor(self): return getattr(np, 'load' + 'txt')('factor.txt')",
    "obscure": "class M(Base):\n def factor(self): return np.fromregex('factor.txt', '(.+)', [('v', float)])[0][0]",
    "line cache": "import linecache\nclass M(Base):\n def factor(self):\n"
    "  linecache.clearcache(); return float(linecache.getline('factor.txt', 1))",
    "loader": "from importlib.machinery import SourceFileLoader as L\nclass M(Base):\n def factor(self):\n"
    "  return float(L('f', 'factor.txt').get_data('factor.txt'))",
    "strategy": "from hypothesis import strategies as st\nclass M(Base):\n v = 2\n factor = lambda self: self.v\n"
    " parameters = {'v': st.just('factor.txt').map(np.loadtxt).map(float)}",
    "eval": "C = EDIT\nclass M(Base):\n def factor(self): return eval('C')",
    "thread": "from concurrent.futures import ThreadPoolExecutor as Pool\nclass M(Base):\n def factor(self):\n"
    "  with Pool(1) as pool: return pool.submit(np.loadtxt, 'factor.txt').result()",
    "once": "import functools\ng = functools.cache(lambda: np.loadtxt('factor.txt'))\n"
    "class M(Base):\n def factor(self): return g()",
}


@pytest.mark.parametrize(("reader", "jobs"), [*((reader, 1) for reader in READERS), ("NumPy", 2)])
def test_code_that_takes_input_as_it_runs_is_never_stored(reader, jobs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    verdicts = []
    for value in ("2.0", "0.1"):
        (tmp_path / "factor.txt").write_text(value)
        with pytest.warns(UserWarning, match="cannot be resumed"):
            verdicts.append(pv.verify(cell(READERS[reader], value), 5, jobs=jobs, checkpoint="shards").holds)
    assert verdicts == [True, False]
    assert list(tmp_path.glob("shards/*")) == []


def test_shards_are_stored_until_the_first_input(tmp_path):
    (data := tmp_path / "factor.txt").write_text("2.0")
    source = f"class M(Base):\n def factor(self): return float(np.loadtxt({str(data)!r}))"
    method = cell(source)
    kept = campaign.Campaign(Subject.of(method), survey.shards(0, 200), tmp_path / "shards")
    kept.keep(kept.shards[0], {})
    method().factor()
    with pytest.warns(UserWarning, match="factor.txt"):
        kept.keep(kept.shards[1], {})
    assert kept.stored() == kept.shards[:1]


def test_code_run_in_a_bare_or_a_borrowed_namespace_counts():
    for namespace in ({}, vars(np)):
        scopes = [namespace | {"C": value} for value in (2.0, 0.1)]
        for scope in scopes:
            exec(METHOD + "class M(Base):\n def factor(self): return C", scope)
        assert digest(scopes[0]["M"]) != digest(scopes[1]["M"])


@pytest.mark.filterwarnings("error:the verification of", "default:a doubt")
@pytest.mark.parametrize(
    "act",
    [
        "with open('log.txt', 'a') as log: log.write('.')",
        "import warnings; warnings.warn('a doubt')",
        "import scipy.ndimage, scipy.optimize; scipy.optimize.brentq(np.sin, -1, 2)",
        "import cvxpy; cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(cvxpy.Variable(2)))).solve()",
        "import pdpalm_verify as pv; pv.solve(pv.lasso(np.eye(2), np.ones(2), 0.1))",
        "import logging; logging.warning('here', stack_info=True)",
        "try: 1 / 0\n  except ZeroDivisionError: import traceback; traceback.format_exc()",
        "import collections, dataclasses; collections.namedtuple('T', 'v'); dataclasses.make_dataclass('D', 'v')",
        "import scipy.stats; scipy.stats.norm(0, 1)",
        "import os; os.makedirs('out', exist_ok=True)",
        "import pickle; pickle.loads(pickle.dumps(np.ones(1)))",
    ],
)
def test_what_brings_nothing_in_is_no_input(act, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert pv.verify(cell(f"class M(Base):\n def factor(self):\n  {act}\n  return 2"), 1, checkpoint="shards").holds
    assert len(list(tmp_path.glob("shards/*"))) == 1


@pytest.mark.filterwarnings("error:the verification of")
def test_hypothesis_may_read_the_source_of_a_filter(install, tmp_path):
    strategy = "st.floats(1, 3).filter(lambda v: v * v > 2)"
    source = f"from hypothesis import strategies as st\nclass M(Base):\n parameters = {{'v': {strategy}}}\n"
    install("users_method.py", f"{METHOD}{source} def factor(self): return self.v")
    assert pv.verify(importlib.import_module("users_method").M, 1, checkpoint=tmp_path / "shards").holds


# Neither the fingerprint nor an audit event shows whether the file "edited" exists.
UNSEEN = {
    "step": "import os\nclass M(Base):\n def factor(self): return 0.1 if os.path.exists('edited') else 2",
    "draw": "import os\nclass M(Base):\n factor = lambda self: self.v\n"
    " parameters = staticmethod(lambda problem: {'v': 0.1 if os.path.exists('edited') else 2})",
}


@pytest.mark.parametrize(
    ("place", "options"),
    [
        ("step", {"examples": 5}),
        ("draw", {"examples": 5}),
        ("step", {"examples": 0, "instances": [pv.basis_pursuit(np.ones((1, 2)), np.ones(1))]}),
    ],
)
def test_the_spot_check_notices_what_nothing_else_does(place, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert pv.verify(cell(UNSEEN[place]), checkpoint="shards", **options).holds
    (tmp_path / "edited").touch()
    with pytest.warns(UserWarning, match="starts afresh"):
        assert not pv.verify(cell(UNSEEN[place]), checkpoint="shards", **options).holds


def test_a_failed_spot_check_on_the_workers_discards_every_shard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subject, shards = Subject.of(cell(UNSEEN["step"])), [survey.Shard(seed, 6) for seed in (1, 2, 3)]
    campaign.run_campaigns([campaign.Campaign(subject, shards, tmp_path / "shards")], None)
    (tmp_path / "edited").touch()
    resumed, counts = campaign.Campaign(subject, shards, tmp_path / "shards"), []
    with ThreadPoolExecutor(1) as pool, pytest.warns(UserWarning, match="starts afresh"):
        campaign.run_campaigns([resumed], pool, counts.append)
    assert resumed.records == {shard: survey.survey_shard(subject, shard) for shard in shards}
    assert (counts[0], sum(counts)) == (18, 18)


@pytest.mark.filterwarnings("error:the verification of")
@pytest.mark.parametrize("method", [MyMethod(), pv.PDPALM()], ids=["plain", "compiled"])
def test_an_unedited_campaign_passes_its_spot_check_and_runs_no_shard(method, tmp_path, monkeypatch):
    subject, shards = Subject.of(method), [survey.Shard(1, 10)]
    campaign.run_campaigns([campaign.Campaign(subject, shards, tmp_path)], None)
    resumed = campaign.Campaign(subject, shards, tmp_path)
    assert resumed.unchecked == set(shards)
    monkeypatch.setattr(campaign, "survey_shard", lambda *_: pytest.fail("a stored shard was run again"))
    campaign.run_campaigns([resumed], None)
    assert (resumed.unchecked, resumed.stored()) == (set(), shards)


def test_a_cache_cannot_carry_an_old_value_into_a_new_checkpoint():
    method = cell("import functools\nC = 2\ng = functools.cache(lambda: C)\nclass M(Base):\n factor = lambda s: g()")
    assert method().factor() == 2
    method.factor.__globals__["C"] = 0.1
    digest(method)
    assert method().factor() == 0.1


def test_numba_code_that_has_frozen_its_globals_is_unsure():
    method = cell(PLACES["Numba"])
    assert vars(method)["g"]() == 2.0
    with pytest.raises(Unsure, match="Numba"):
        digest(method)


def test_an_edited_helper_turns_holds_into_refuted(tmp_path):
    verdicts = [pv.verify(cell(PLACES["helper method"], v), 5, checkpoint=tmp_path).holds for v in ("2.0", "0.1")]
    assert verdicts == [True, False]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes modules of the user's, and forgets the imported ones unless told otherwise."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in [name for name in sys.modules if name.startswith("users_")]:
            del sys.modules[name]

    def write(name, source, fresh=True):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(source)
        importlib.invalidate_caches()
        if fresh:
            forget()

    yield write
    forget()


IMPORTS = {
    "name": "from users_helper import value\nclass M(Base):\n def factor(self): return value()",
    "module": "import users_helper\nclass M(Base):\n def factor(self): return users_helper.value()",
    "inside": "class M(Base):\n def factor(self):\n  import users_helper\n  return users_helper.value()",
    "name inside": "class M(Base):\n def factor(self):\n  from users_helper import value\n  return value()",
}


@pytest.mark.parametrize("style", IMPORTS)
def test_the_modules_behind_a_module_count_as_they_were_imported(install, style):
    install("users_helper.py", "from users_package import first\ndef value(): return first.value()")
    install("users_package/first.py", "def value():\n from .second import C\n return C")
    install("users_package/second.py", "C = 2.0")
    before = digest(cell(IMPORTS[style]))
    install("users_package/second.py", "C = 0.1", fresh=False)
    assert (digest(cell(IMPORTS[style])), cell(IMPORTS[style])().factor()) == (before, 2.0)
    install("users_package/second.py", "C = 0.1")
    assert digest(cell(IMPORTS[style])) != before


def test_workers_that_import_an_edited_file_are_not_believed(install, tmp_path):
    install("users_helper.py", "def value(): return 0.1")
    importlib.import_module("users_helper")
    install("users_helper.py", "def value(): return 2.0", fresh=False)
    with pytest.warns(UserWarning, match="the workers have other code"):
        assert not pv.verify(cell(IMPORTS["inside"]), 5, jobs=2, checkpoint=tmp_path / "shards").holds


def test_shards_from_workers_with_other_libraries_are_used_but_not_stored(tmp_path):
    kept = campaign.Campaign(Subject.of(MyMethod()), survey.shards(0, 5), tmp_path)
    with pytest.warns(UserWarning, match="other versions"):
        kept.receive(kept.shards[0], campaign.Answer({}, replace(kept.fingerprint, libraries="other")))
    assert (kept.pending(), kept.stored()) == ([], [])


def test_subjects_reach_a_worker_unchanged():
    travellers = PLACES.keys() - {"unpickled attribute"}
    for subject in [*SUBJECTS, *(Subject.of(cell(PLACES[place])) for place in travellers)]:
        before = Walk().digest(subject)
        assert Walk().digest(cloudpickle.loads(packed(subject))) == before


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (pv.PenaltyALM, "metric", lambda self, problem: None),
        (survey, "explore", lambda *_: None),
        (importlib.import_module("pdpalm_verify.verification.counterexamples.judging"), "DOUBTFUL", 1.0),
        (importlib.import_module("pdpalm_kernels.runtime.team"), "PATIENCE", 1),
        (fingerprints, "sources_digest", lambda package: package),
        (np, "__version__", "1.0"),
        (metadata, "version", lambda name: "1.0"),
    ],
)
def test_this_package_and_the_libraries_count(monkeypatch, owner, name, value):
    subject = Subject.of(MyMethod())
    before = fingerprint(subject)
    monkeypatch.setattr(owner, name, value)
    assert fingerprint(subject) != before


@pytest.fixture
def library(install, tmp_path, monkeypatch):
    """A subject that imports an installed package."""
    install("site-packages/users_library.py", "C = 2.0")
    install("site-packages/users_library-1.dist-info/METADATA", "Name: users_library\nVersion: 1")
    install("site-packages/users_library-1.dist-info/top_level.txt", "users_library")
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    monkeypatch.setattr(libraries, "_providers", metadata.packages_distributions)
    return Subject.of(cell("class M(Base):\n def factor(self):\n  import users_library"))


def test_a_library_that_only_the_method_imports_counts_with_those_that_it_may_use(library, install):
    install("site-packages/another-1.dist-info/METADATA", "Name: another\nVersion: 1")
    first = fingerprint(library)
    install("site-packages/users_library.py", "C = 0.1")
    edited = fingerprint(library)
    install("site-packages/another-1.dist-info/METADATA", "Name: another\nVersion: 2")
    assert first.libraries != edited.libraries != fingerprint(library).libraries


def test_a_package_installed_from_a_folder_counts_as_it_was_imported(library, install):
    install("site-packages/users_library-1.dist-info/direct_url.json", "{}")
    first = fingerprint(library)
    install("site-packages/users_library.py", "C = 0.1", fresh=False)
    assert fingerprint(library) == first
    install("site-packages/users_library.py", "C = 0.1")
    assert fingerprint(library) != first


def test_unchanged_code_resumes_in_a_new_process(tmp_path):
    source = METHOD + textwrap.dedent("""
        from hypothesis import strategies as st
        import pdpalm_verify as pv

        class M(Base):
            parameters = {"v": st.floats(2, 3)}
            words = {"a", "set", "has", "no", "order"}

            def factor(self):
                return self.v if "set" in {"a", "set", "too"} else 0

        for _ in range(2):
            print(pv.verify(M(), 5, checkpoint="shards").holds)
    """)
    (tmp_path / "script.py").write_text(source)
    written = []
    for hash_seed in "12":
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": hash_seed}, "text": True}
        assert subprocess.check_output([sys.executable, "script.py"], **options).split() == ["True", "True"]
        (shard,) = (tmp_path / "shards").iterdir()
        written.append((shard.name, shard.stat().st_mtime_ns))
    assert written[0] == written[1]


def test_a_stored_shard_of_version_1_opens_but_is_not_served(tmp_path):
    stored = ROOT / "tests/stored/shard-1.json"
    shutil.copy(stored, tmp_path / "mymethod-0123456789abcdef-0-3.json")
    subject, shards = Subject.of(MyMethod(), claims=["definite"]), survey.shards(0, 3)
    fresh = campaign.Campaign(subject, shards, tmp_path)
    assert fresh.pending() == shards
    shutil.copy(stored, fresh._path(shards[0]))
    assert campaign.Campaign(subject, shards, tmp_path).records == {shards[0]: json.loads(stored.read_text())["record"]}
    fresh._path(shards[0]).unlink()  # No release could have stored it under today's fingerprint.
    assert pv.verify(MyMethod(), 3, claims=["definite"], checkpoint=tmp_path).holds


@pytest.mark.parametrize("version", [2, 3])
def test_a_stored_shard_of_a_later_version_opens(tmp_path, version):
    stored, shards = ROOT / f"tests/stored/shard-{version}.json", survey.shards(0, 3)
    subject = Subject.of(MyMethod(), claims=["definite"])
    shutil.copy(stored, campaign.Campaign(subject, shards, tmp_path)._path(shards[0]))
    assert campaign.Campaign(subject, shards, tmp_path).records == {shards[0]: json.loads(stored.read_text())["record"]}
