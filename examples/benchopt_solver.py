"""slopebench as a solver of benchopt's SLOPE benchmark: copy this into its folder `solvers`."""

from typing import ClassVar

from benchopt import BaseSolver, safe_import_context

with safe_import_context() as import_ctx:
    import numpy as np

    import slopebench


class Solver(BaseSolver):
    name = "slopebench"
    sampling_strategy = "tolerance"
    parameters: ClassVar = {"solver": ["newt-sieve"]}

    def set_objective(self, X, y, alphas, fit_intercept):
        # The benchmark's loss is a mean over the rows, and that of `solve` a sum.
        self.problem, self.fit_intercept = (X, y, len(y) * alphas), fit_intercept

    def warm_up(self):
        for tol in (1e-2, 1e-10):  # each method compiles when it is first needed
            self.run(tol)

    def run(self, tol):
        self.result = slopebench.solve(
            *self.problem, self.solver, tol=min(tol, 1), fit_intercept=self.fit_intercept
        )

    def get_next(self, tol):
        # A solve often ends far below its tolerance, and benchopt stops when a run adds nothing.
        reached = self.result.gap if hasattr(self, "result") and tol < 1 else 1
        return max(min(tol, reached) / 10, 1e-14)

    def get_result(self):
        return {"beta": np.r_[self.result.intercept, self.result.x]}
