"""Which edits to slopebench void which records, and the commit that records carry."""

import shutil
import subprocess
from pathlib import Path

import pytest

from slopebench.bench.code import builtin
from slopebench.bench.code.commit import commit_of
from slopebench.bench.config.loading import load_config
from slopebench.bench.plan import Planner, Request
from slopebench.bench.records.store import ResultStore
from slopebench.datasets.store import DataStore
from slopebench.solvers.peers import Peer

CONFIG = """
weights: {kind: bh}
problems:
  - {name: plain, synthetic: &tiny {rows: 5, columns: 4},
     solvers: [admm, apg, newt-sieve, sortedl1, skglm, "alone.py:f", "wrapper.py:f"]}
  - {name: logistic, synthetic: *tiny, loss: logistic, solvers: [newt-alm]}
  - {name: free, synthetic: *tiny, degree: 2, matrix_free: true, solvers: [admm]}
"""
OURS = {"admm", "apg", "newt-sieve", "logistic", "free"}
ALL = OURS | {"sortedl1", "skglm", "alone.py:f"}


@pytest.fixture
def voided_by(tmp_path, monkeypatch):
    """Edits a module as the planner sees it, and says which runs get another key."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Peer, "version", lambda self: "1")
    Path("c.yaml").write_text(CONFIG)
    Path("alone.py").write_text("f = 1")
    Path("wrapper.py").write_text("from slopebench import solve as f")
    planner = Planner(load_config("c.yaml"), Request(), DataStore(tmp_path))

    def keys():
        builtin.code_of.cache_clear()
        tasks = [step.task for step in planner.steps(ResultStore(tmp_path))]
        return {
            (t.solver.label if t.instance.problem == "plain" else t.instance.problem, t.key)
            for t in tasks
        }

    def edit(module, change):
        before, sources, name = keys(), builtin.read_sources(), f"slopebench.{module}"
        edited = sources[name]._replace(text=change(sources[name].text.decode()).encode())
        assert edited != sources[name]
        with monkeypatch.context() as patch:
            patch.setitem(sources, name, edited)
            return {run for run, _ in keys() - before}

    yield edit
    builtin.code_of.cache_clear()


@pytest.mark.parametrize(
    ("module", "runs"),
    [
        ("solvers.sieve.pivoting.loop", {"newt-sieve"}),
        ("solvers.peers.skglm", {"skglm"}),
        ("solvers.peers.base", {"skglm", "sortedl1"}),
        ("solvers.paper.admm", {"admm", "free"}),
        ("solvers.driver", OURS),
        ("model.certificate", ALL),
        ("model.sorted_l1", ALL),
        ("model.losses.logistic", {"logistic"}),
        ("model.designs.polynomial", {"free"}),
    ],
)
def test_an_edit_voids_the_records_of_the_solvers_that_use_it(voided_by, module, runs):
    assert voided_by(module, lambda text: text + "\nEDITED = 1\n") == runs | {"wrapper.py:f"}


def test_an_import_brings_in_more_code(voided_by, monkeypatch):
    sources, admm = builtin.read_sources(), "slopebench.solvers.paper.admm"
    text = sources[admm].text + b"\ndef later():\n    from ..sieve import rounds\n"
    monkeypatch.setitem(sources, admm, sources[admm]._replace(text=text))
    assert "admm" in voided_by("solvers.sieve.rounds", lambda text: text + "\nEDITED = 1\n")


def test_comments_docstrings_and_a_new_loss_void_nothing(voided_by):
    assert not voided_by("solvers.driver", lambda t: "# New\n\n" + t.replace('"""', '"""New ', 1))
    assert not voided_by("model.families", lambda t: t.replace("LIES = {", 'LIES = {"a": "b",'))
    assert not voided_by("report.build", lambda text: text + "\nEDITED = 1\n")


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_commit_is_that_of_the_package_alone(tmp_path):
    def git(*arguments):
        command = ["git", "-c", "user.name=a", "-c", "user.email=a@b.example", *arguments]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    for name in ("checkout", "installed"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("")
    ask = commit_of.__wrapped__
    assert ask(tmp_path / "checkout") is None
    git("init", "-q")
    git("add", "checkout")
    git("commit", "-q", "--no-verify", "-m", "first")
    head = git("log", "--format=%H")
    assert ask(tmp_path / "checkout").model_dump() == {"hash": head, "dirty": False}
    assert ask(tmp_path / "installed") is None
    (tmp_path / "checkout/new.py").write_text("")
    assert str(ask(tmp_path / "checkout")) == f"{head[:10]}-dirty"
