"""All of a plug-in's own code counts, and every repeat is cold."""

import os
import py_compile
import shutil
import subprocess
from importlib import metadata
from pathlib import Path

import pytest

from slopebench.bench.code import files, plugins

# A = I and b = 3: with the weight 1, x = b - weights is the solution.
ONE = {"file": "one.csv", "read": {"target": "y"}, "weights": {"kind": "explicit", "values": [1]}}


def write(texts):
    for name, text in texts.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture(autouse=True)
def _site(bench, monkeypatch):
    """A folder `site` on the path, here and in the workers."""
    write({"one.csv": "a,y\n1,3\n", "site/.keep": ""})
    monkeypatch.syspath_prepend(Path("site").resolve())
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()))


def digest():
    return plugins.from_file("own.py:f", Path()).digest


def distribution(name, version="1.0", **others):
    folder = f"site/{name}-1.0.dist-info"
    write({f"{folder}/METADATA": f"Name: {name}\nVersion: {version}\n"})
    write({f"{folder}/{file.replace('__', '.')}": text for file, text in others.items()})


@pytest.mark.parametrize(
    ("code", "others", "edited"),
    [
        ("from helper import g", {}, "helper.py"),
        ("import mypkg.algo", {"mypkg/__init__.py": ""}, "mypkg/algo.py"),
        ("import mypkg", {"mypkg/__init__.py": "from .a import b"}, "mypkg/a/b.py"),
        ("import mypkg", {"mypkg/__init__.py": "import helper", "mypkg/old.py": "("}, "helper.py"),
        ("from space import algo", {}, "space/algo.py"),
        ("def g():\n    import helper", {}, "helper.py"),
        ("importlib.import_module('helper')", {}, "helper.py"),
        ("import_module(f'space.{name}')", {}, "space/algo.py"),
        ("import fast", {}, "fast.abi3.so"),
        ("ctypes.CDLL(here / 'libfast.so.1')", {}, "libfast.so.1"),
        ("runpy.run_path('steps/last.py')", {}, "steps/last.py"),
        ("import editable", {"site/editable/__init__.py": ""}, "site/editable/algo.py"),
    ],
)
def test_a_plugins_code_is_all_that_it_reaches(code, others, edited):
    write({"own.py": f"f = 1\n{code}", edited: "g = 1", **others})
    first = digest()
    write({"unrelated.py": "g = 1", "mypkg/calls.log": "1"})
    assert digest() == first
    write({edited: "g = 2"})
    assert digest() != first


def test_a_released_package_counts_by_its_version_and_one_from_a_folder_by_its_code(monkeypatch):
    monkeypatch.setattr(files, "_distributions_by_package", lambda: {"theirs": ["theirs"]})
    write({"own.py": "from theirs import f", "site/theirs.py": "f = 1"})
    distribution("theirs", RECORD="theirs.py,,")
    first = digest()
    assert plugins.from_file("own.py:f", Path()).packages == {"own"}
    distribution("theirs", "1.1")
    assert digest() != first
    distribution("theirs", direct_url__json='{"url": "file:///theirs", "dir_info": {}}')
    assert plugins.from_file("own.py:f", Path()).packages == {"own", "theirs"}


def test_entry_points_count_the_modules_that_they_import_and_their_own_name():
    write({"site/pack/a.py": "import aid", "site/pack/b.py": "", "site/aid.py": "g = 1"})

    def of(value):
        return plugins.from_entry_point(metadata.EntryPoint("x", value, "g")).digest

    first = of("pack.a:f")
    assert of("pack.b:f") != first
    write({"site/aid.py": "g = 2"})
    assert of("pack.a:f") != first


def test_an_entry_point_cannot_pass_for_another_solver(bench):
    group = "[slopebench.solvers]\n"
    distribution("one", entry_points__txt=group + "admm = one:f\nmine = one:f")
    distribution("two", entry_points__txt=group + "mine = two:f")
    bench.write(["admm"])
    assert (
        "admm is slopebench's own name. To run the plug-in one:f" in bench.run("--dry-run").stderr
    )
    assert "one:f (cannot run: the name is taken)" in bench.cli("list").stdout
    bench.write(["mine"])
    assert "one:f and two:f are both called 'mine'" in bench.run(status=1).stderr


CACHING = """
import functools

@functools.lru_cache
def work(rows):
    if rows == 1:
        with open("work.log", "a") as log:
            print("{}", file=log)
"""
SOLVER = """
import importlib, pathlib, sys
import mypkg.algo, editable

sys.path.append(str(pathlib.Path(__file__).parent / "far"))

def f(A, b, weights):
    from space import lazy
    import hidden
    computed = importlib.import_module("".join(["com", "puted"]))
    for module in (mypkg.algo, editable, lazy, hidden, computed):
        module.work(len(b))
    return b - weights
"""


def test_every_repeat_is_cold_and_an_edit_anywhere_voids_the_record(bench):
    names = ["mypkg/algo.py", "site/editable.py", "space/lazy.py", "far/hidden.py", "computed.py"]
    write({name: CACHING.format(name) for name in names} | {"mypkg/__init__.py": ""})
    # Bytecode that Python would take for this source's: an edit of equal size, in the same second.
    write({names[0]: CACHING.format(names[0].upper())})
    py_compile.compile(names[0])
    stamp = os.stat(names[0]).st_mtime
    write({names[0]: CACHING.format(names[0])})
    os.utime(names[0], (stamp, stamp))
    bench.write(["own.py:f"], [ONE], SOLVER)
    bench.run()
    (record,) = bench.records()
    assert record.status == "solved", record.message
    assert len(record.times) >= 3
    assert Path("work.log").read_text().split() == names * len(record.times)
    for name in names:
        assert bench.plan() == ["done"]
        write({name: CACHING.format("edited")})
        assert bench.plan() == ["to run"], name
        write({name: CACHING.format(name)})


COMPILED = """
import ctypes, pathlib

library = ctypes.CDLL(str(next(pathlib.Path(__file__).parent.glob("lib*"))))

def f(A, b, weights):
    if len(b) == 1:
        with open("calls.log", "a") as log:
            print(library.calls(), file=log)
    return b - weights
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux")
def test_compiled_code_is_repeated_in_a_new_process(bench):
    write({"count.c": "static int n; int calls(void) { return ++n; }"})
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "libcount.so", "count.c"], check=True)
    bench.write(["own.py:f"], [ONE], COMPILED)
    bench.run()
    assert [(record.status, len(record.times)) for record in bench.records()] == [("solved", 3)]
    assert Path("calls.log").read_text().split() == ["1"] * 3
    assert bench.plan() == ["done"]
    Path("libcount.so").write_bytes(b"rebuilt")
    assert bench.plan() == ["to run"]
