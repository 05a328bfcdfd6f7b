"""A call leaves the process's settings as it found them."""

import subprocess
import sys

import pytest

# A new process, because an earlier test may have made the same change already. The libraries are
# imported first: what they do to the process as they load is their own affair.
PROGRAM = """
import copy, gc, locale, logging, os, random, signal, sys, warnings
import dask, dask.array, matplotlib.figure, numba, numpy as np, pandas, scipy.sparse, scipy.special
import distributed, sklearn.linear_model, sklearn.model_selection, skglm, threadpoolctl

def settings():
    return copy.deepcopy({
        "environment": dict(os.environ), "folder": os.getcwd(), "path": sys.path,
        "warnings": warnings.filters, "logging": (logging.root.level, logging.root.manager.disable),
        "numpy": (np.geterr(), np.get_printoptions()), "scipy": scipy.special.geterr(),
        "random": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),
        "signals": [signal.getsignal(each) for each in signal.valid_signals()],
        "matplotlib": {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"},
        "dask": dask.config.config, "sklearn": sklearn.get_config(),
        "python": (gc.isenabled(), sys.getrecursionlimit(), locale.setlocale(locale.LC_ALL)),
        "streams": (id(sys.stdout), id(sys.stderr), id(sys.excepthook)),
        "blas": [e["num_threads"] for e in threadpoolctl.threadpool_info()
                 if e["user_api"] == "blas"],
    })

X = np.random.default_rng(0).normal(size=(60, 30))
y = X[:, 0] - X[:, 1]
np.save("a.npy", X)
before = settings()
import slopebench
for A in (X, scipy.sparse.csr_array(X), np.load("a.npy", mmap_mode="r"), dask.array.from_array(X)):
    slopebench.solve_path(A, y, [t * slopebench.bh_weights(30) for t in (9, 3)], verbose=True)
slopebench.solve(X, y, slopebench.bh_weights(30), "sortedl1")
slopebench.SlopeRegressor().path(X, y, alphas=5).plot(matplotlib.figure.Figure().subplots())
model = slopebench.SlopeRegressorCV(alphas=5, n_jobs=2).fit(pandas.DataFrame(X), y)
model.plot(matplotlib.figure.Figure().subplots())
print({key: value for key, value in settings().items() if value != before[key]})
"""


@pytest.mark.slow
def test_no_setting_outlasts_a_call(tmp_path):
    changed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, text=True)
    assert changed.strip() == "{}"
