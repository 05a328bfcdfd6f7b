"""Kernels: what they accept, and when they are compiled."""

import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from slopebench.model.designs.dense.row_kernels import dot_rows

SMALL = """
import numpy as np
from slopebench.model.designs.dense.row_kernels import add_multiple as f
v = np.ones(2); f(v, 2.0, v); print(v)"""


def python(code, cache, **keys):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    keys = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | keys
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, text=True, check=True, **keys
    )


@pytest.mark.parametrize(
    "v",
    [[1.0, 2.0], np.ones(4)[::2], np.ones(2, np.float32), np.ones(2, int), np.ones((1, 2)), None],
)
def test_a_kernel_refuses_an_array_that_it_would_misread(v):
    with pytest.raises(TypeError, match=r"type or layout|No matching definition"):
        dot_rows(np.eye(2), v, np.empty(2))


@pytest.mark.parametrize("rows", range(1, 10))
def test_a_kernel_takes_a_part_of_a_matrix(rows):
    lines, out = np.arange(100.0).reshape(10, 10)[1 : rows + 1, 2:5], np.full(rows + 1, -1.0)
    dot_rows(lines, np.array([1.0, 10, 100]), out[:rows])
    assert out.tolist() == [*(lines @ [1, 10, 100]), -1]


def test_only_a_terminal_is_told_of_compiling_and_only_the_first_time(tmp_path):
    def told():
        ours, theirs = pty.openpty()
        python(SMALL, tmp_path, stderr=theirs)
        os.write(theirs, b".")
        text = os.read(ours, 1000)
        os.close(ours), os.close(theirs)
        return b"compiling" in text

    assert [told(), told()] == [True, False]
    assert {path.name[:24] for path in tmp_path.rglob("*.nbi")} == {"row_kernels.add_multiple"}
    next(tmp_path.rglob("*.nbi")).write_bytes(b"damaged")
    result = python(SMALL, tmp_path)
    assert result.stdout == "[3. 3.]\n"
    assert "is compiling" not in result.stderr
    assert "NUMBA_CACHE_DIR" in result.stderr


def test_the_users_cache_is_the_fallback_and_a_warning_the_last(tmp_path):
    # Only the user's folder can be written, and then none.
    refusing = """
import tempfile
real = tempfile.TemporaryFile
def guarded(*args, dir=None, **keys):
    if not str(dir).startswith({!r}):
        raise PermissionError(dir)
    return real(*args, dir=dir, **keys)
tempfile.TemporaryFile = guarded
import os; os.environ["XDG_CACHE_HOME"] = os.environ["HOME"] = {!r}
"""
    home = str(tmp_path / "home")
    result = python(refusing.format(home, home) + SMALL, tmp_path / "other")
    assert (result.stderr, any(tmp_path.glob("home/**/*.nbi"))) == ("", True)
    result = python(refusing.format("nowhere", home) + SMALL, tmp_path / "other")
    assert result.stdout == "[3. 3.]\n"
    assert "every process compiles anew" in result.stderr


def test_a_fit_loads_only_the_kernels_that_it_needs():
    code = """
import numpy as np, slopebench
from slopebench.runtime.jit import kernels
slopebench.solve(np.eye(3), [3, 2, 1], [1, 1, 1])
print(*{each.__module__ for each in kernels.declared_kernels() if each.loaded})
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "pivoting.loop" in loaded
    assert not any(part in loaded for part in ("sparse", "newton", "single", "scaled_prox", "apg"))
