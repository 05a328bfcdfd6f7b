"""The three roads of a kernel: which is taken, that they agree, and that their caches are sound."""

import ast
import json
import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import slopebench
from slopebench.runtime import jit
from slopebench.runtime.jit.roads import road

JIT, PACKAGE = Path(jit.__file__).parent, Path(slopebench.__file__).parent
ROADS = {
    "accelerated": {},
    "stock": {"SLOPEBENCH_STOCK_NUMBA": "1"},
    "plain": {"NUMBA_DISABLE_JIT": "1"},
}
CHECKED = {"NUMBA_BOUNDSCHECK": "1"}
CHOOSING = {*CHECKED, *ROADS["stock"], *ROADS["plain"]}
ROAD = "from slopebench.runtime.jit.roads import road; print(road().NAME)\n"


def python(*arguments, cwd=None, **variables):
    """Return the lines that a new process prints. Only `variables` choose its road."""
    environment = {name: value for name, value in os.environ.items() if name not in CHOOSING}
    environment |= {"PYTHONDONTWRITEBYTECODE": "1", **variables}
    command = [sys.executable, *map(str, arguments)]
    result = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=1800
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.splitlines()


def test_only_the_accelerator_imports_private_parts_of_numba():
    imported = set()
    for path in set(PACKAGE.rglob("*.py")) - set((JIT / "accelerator").glob("*.py")):
        if "numba" not in (text := path.read_text()) and "llvmlite" not in text:
            continue
        assert "numba.core" not in text, path
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{each.name}" for each in node.names}
    ours = {
        ".".join(name.split(".")[:2]) for name in imported if name.startswith(("numba", "llvm"))
    }
    assert ours == {"numba", "numba.types", "numba.extending"}


def test_the_accelerator_can_be_imported_unless_numba_is_untested():
    """Any other failure would send every user down the stock road in silence."""
    try:
        accelerator = import_module("slopebench.runtime.jit.accelerator")
    except ImportError as error:
        if "has not been tested" not in str(error) and (JIT / "accelerator").exists():
            raise
        pytest.skip(str(error))
    assert road() is accelerator or os.environ.keys() & CHOOSING


@pytest.mark.slow
def test_every_kernel_is_right_on_every_road():
    """The script checks its own results. With bounds checks it takes the stock road."""
    script = Path(__file__).parents[1] / "every_kernel.py"
    usual, plain, checked = (
        json.loads(*python(script, **variables)) for variables in ({}, ROADS["plain"], CHECKED)
    )
    assert (plain["road"], checked["road"]) == ("plain", "stock")
    assert plain["objectives"] == pytest.approx(usual["objectives"], rel=1e-10)
    assert checked["objectives"] == pytest.approx(usual["objectives"], rel=1e-10)


PROX = """
import numpy as np
from slopebench.model.sorted_l1 import prox
print(prox(np.array([1.0, -8, 7.5, 4]), np.array([4.0, 3, 2, 1])).dense(4).tolist())
"""
OBSTACLES = {
    "deleted": "",
    "untested numba": "import numba as n; n.version_info = n.version_info._replace(short=(9, 9))",
    "renamed pass": "from numba.core import untyped_passes; del untyped_passes.FixupArgs",
    "asked": "import os; os.environ['SLOPEBENCH_STOCK_NUMBA'] = '1'",
}


@pytest.mark.slow
@pytest.mark.parametrize("obstacle", OBSTACLES)
def test_without_the_accelerator_the_stock_road_is_taken(obstacle, tmp_path):
    if obstacle == "deleted":
        left_out = shutil.ignore_patterns("accelerator", "__pycache__")
        shutil.copytree(PACKAGE, tmp_path / "slopebench", ignore=left_out)
    printed = python("-c", OBSTACLES[obstacle] + PROX + ROAD, cwd=tmp_path)
    assert printed == ["[0.0, -4.25, 4.25, 2.0]", "stock"]


CALLEE = """
from slopebench.runtime.jit import Vector, subroutine
from constants import FACTOR

@subroutine
def scaled(v: Vector, i: int) -> float:
    return FACTOR * v[i] + {}
"""
CALLER = """
from slopebench.runtime.jit import Vector, kernel
from callee import scaled

@kernel
def entry(v: Vector, i: int) -> float:
    return scaled(v, i)
"""
# The vector is the middle of a longer array, so that an unchecked read beyond it does no harm.
READ = """
import numpy as np, caller
for i in {}:
    try:
        print(caller.entry(np.arange(5.0)[1:3], i))
    except IndexError:
        print("IndexError")
"""


@pytest.fixture
def read(tmp_path):
    """Write a kernel, its callee and a constant in three files, and run the kernel."""

    def run(indices, factor=1, offset=0, **variables):
        texts = {"caller": CALLER, "callee": CALLEE.format(offset), "constants": f"FACTOR={factor}"}
        for name, text in texts.items():
            path = tmp_path / f"{name}.py"
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
        cache = str(tmp_path / "cache")
        return python("-c", READ.format(indices), cwd=tmp_path, NUMBA_CACHE_DIR=cache, **variables)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", ["accelerated", "stock"])
def test_a_cached_caller_keeps_no_stale_callee_or_constant(name, read, tmp_path):
    def cached():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}

    assert read([1], **ROADS[name]) == ["2.0"]
    assert (before := cached())
    assert read([1], **ROADS[name]) == ["2.0"]
    assert cached() == before
    assert read([1], factor=10, **ROADS[name]) == ["20.0"]
    assert read([1], factor=10, offset=3, **ROADS[name]) == ["23.0"]


@pytest.mark.slow
def test_checked_and_unchecked_code_are_cached_apart(read):
    assert read([1, 2], **ROADS["stock"]) == ["2.0", "3.0"]
    assert read([1, 2, -1], **CHECKED) == ["2.0", "IndexError", "IndexError"]
    assert read([1, 2], **ROADS["stock"]) == ["2.0", "3.0"]


@pytest.mark.slow
def test_plain_python_compiles_nothing(read, tmp_path):
    assert read([1, 2], **ROADS["plain"]) == ["2.0", "IndexError"]
    assert not list(tmp_path.rglob("*.nb?"))


REFUSED = """
import numpy as np
from slopebench.model.designs.dense.row_kernels import dot_rows
A, v = np.arange(8.0).reshape(2, 4), np.ones(2)
for lines, v in [(A[:, 1:3], v), (A[:, ::2], v), (A[:, :2], A[0, ::2]), (A[:, :2], v.astype("f"))]:
    try:
        dot_rows(lines, v, out := np.empty(2))
        print(out.tolist())
    except TypeError:
        print("refused")
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ROADS)
def test_every_road_takes_a_block_and_refuses_what_it_would_misread(name):
    assert python("-c", REFUSED, **ROADS[name]) == ["[3.0, 11.0]", *["refused"] * 3]


LOAD_KERNELS_THAT_ROUND = """
from slopebench.runtime.jit import Kernel
from slopebench.solvers.sieve.hessian import low_precision

[each.load() for each in vars(low_precision).values() if isinstance(each, Kernel)]
"""
USERS_CODE = """
import gc, re, numba, numpy as np

def users(v):
    v[-1] = min(v[0], 0.5)
    total = 0.0
    for i in range(v.size):
        total += abs(v[i]) * np.rint(v[i])
    return total + v[::2].sum()

compiled = numba.njit(users)
print(compiled(np.array([1.0, 2, 3])), gc.isenabled())
code = compiled.inspect_asm(compiled.signatures[0])
print(*re.findall(r"^\\t([a-z]\\w*)", code, re.MULTILINE))
"""


@pytest.mark.slow
def test_the_users_own_numba_code_compiles_to_the_same_instructions(tmp_path):
    ours = PROX + LOAD_KERNELS_THAT_ROUND
    _, *after = python("-c", ours + USERS_CODE, NUMBA_CACHE_DIR=str(tmp_path))
    assert after == python("-c", USERS_CODE)
    assert after[0] == "6.5 True" and "ret" in after[1]


FORK = """
import gc, os, signal, threading, warnings, numba, numpy as np
from numba.core import event
from slopebench.model.designs.dense.row_kernels import add_multiple, dot_rows, sum_rows
from slopebench.runtime.jit import retyped

warnings.simplefilter("ignore", DeprecationWarning)  # of forking a process that has threads
compiling, forking = threading.Event(), threading.Event()
os.register_at_fork(before=forking.set)

class Hold(event.Listener):
    def on_start(self, _):  # numba's lock is held here
        compiling.set()
        forking.wait()
    def on_end(self, _):
        pass

def use_kernels():
    retyped(dot_rows, entries="int8")(np.ones((1, 2), np.int8), np.ones(2), out := np.empty(1))
    add_multiple(out, 2.0, out)
    print(out[0], gc.isenabled(), flush=True)

event.register("numba:compile", Hold())
threading.Thread(target=add_multiple.load).start()
compiling.wait()
if not os.fork():
    signal.alarm(120)
    use_kernels()  # a new thread could get the vanished one's identity, and so its locks
    (thread := threading.Thread(target=sum_rows.load)).start()
    thread.join()
    os._exit(0)
print(os.wait()[1])
use_kernels()
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", ["accelerated", "stock"])
def test_a_fork_while_another_thread_compiles(name, tmp_path):
    printed = python("-c", FORK, NUMBA_CACHE_DIR=str(tmp_path), **ROADS[name])
    assert printed == ["6.0 True", "0", "6.0 True"]
