"""The accelerated road, or way to run kernels: a shorter compiler, built on numba's internals.

It makes the first fit three to four times as quick as unmodified numba does. Nothing depends on it:
if this folder is deleted, or importing it fails, `jit.roads` uses `jit.stock` instead.

Each trick is listed with the processor time that it saves in a first fit of about 10 s. One that
saves less than half a second, and nothing at run time, is not worth keeping.

- Arrays are bare addresses with no reference counts (`views`): 9 s.
- Kernels call one another by symbol, and are not compiled again in each caller (`compiling`): 7 s.
- Most of numba's passes are left out (`pipeline`): 1.6 s.
- No wrapper is made for calls from C, or from Python to a `subroutine` (`compiling`): 1.5 s.
- The signature that a call resolves to is remembered (`pipeline`): 1.4 s.
- LLVM optimises each kernel once, not three times (`pipeline`): 0.8 s.
- `range` is a plain counter (`counter`): 0.3 s, and 2 to 3% of the instructions of a solve.

To admit another version of numba, add it to `TESTED_VERSIONS`, and with that version installed run
`tests/every_kernel.py`, `tests/runtime/test_jit.py` and `tests/solvers/test_properties.py`.
"""

import numba

TESTED_VERSIONS = {(0, 62), (0, 63), (0, 64), (0, 65), (0, 66), (0, 67), (0, 68)}

# This comes before the imports, which register types with numba.
if numba.version_info.short not in TESTED_VERSIONS:
    raise ImportError(f"the accelerator has not been tested with numba {numba.__version__}")

from slopebench.runtime.jit.accelerator.compiling import build  # noqa: E402
from slopebench.runtime.jit.accelerator.primitives import REPLACEMENTS  # noqa: E402

NAME = "accelerated"

__all__ = ["NAME", "REPLACEMENTS", "build"]
