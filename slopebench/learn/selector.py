"""`SlopeSelector`, a scikit-learn feature selector with few false discoveries."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, check_random_state, column_or_1d
from sklearn.utils.validation import check_consistent_length, check_is_fitted

from slopebench.display.text import listed
from slopebench.errors import InputError
from slopebench.learn.base import Estimator, matrix_named_x, refuse_masked
from slopebench.learn.fitting.settings import Settings
from slopebench.learn.procedures import DataSplitting, Outcome
from slopebench.learn.selection import DEFAULT_MAX_CORRELATION, DEFAULT_SPLITS
from slopebench.learn.selection.select import Plan, require_splittable
from slopebench.model.arrays import Floats
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked import is_chunked
from slopebench.model.families import DEFAULT_LOSS
from slopebench.model.preparation import Preparation
from slopebench.runtime.blas import serial_blas


@dataclass(kw_only=True, eq=False, repr=False)
class SlopeSelector(SelectorMixin, Estimator):
    """Select features at a false discovery rate, also if they are correlated.

    Near copies are first grouped, and each group is represented by its first feature, the lead. The
    rows are then halved at random, many times. SLOPE selects leads on one half, and a fit with no
    penalty on the other half checks their signs. This is multiple data splitting (Dai, Lin, Xing
    and Liu, 2023). Its guarantee is asymptotic, and it needs about 1/q discoveries to make any.

    Parameters
    ----------
    q : float, default=0.1
        The false discovery rate to aim at: the expected share of the selected groups that have no
        effect.
    loss : {"squared", "logistic", "poisson"}, default="squared"
        For a number, two classes or a count.
    max_correlation : float, default=0.8
        A feature joins a lead's group if their absolute correlation is at least this. With 1, only
        exact copies are grouped. In a very large X, only nearby columns are compared, with a
        warning.
    n_splits : int, default=50
        The number of random halvings. With more, the answer depends less on `random_state`.
    unpenalized : list of positions or names, optional
        Covariates, which are in every fit. They are not tested, and `transform` keeps them.
    weights : {"bh", "gaussian", "oscar", "lasso"}, default="bh"
        The sequence λ of the SLOPE fits, which standardise the features and have an intercept.
    tol : float, default=1e-6
        The relative duality gap that each fit must reach.
    random_state : int, RandomState or None, default=0
        Seeds the halvings. The number of threads does not change the answer.
    n_jobs : int, optional
        How many splits to fit at once. By default, one for each thread that BLAS is allowed, unless
        X is small.
    verbose : bool, default=False
        Show progress bars on standard error.

    Attributes
    ----------
    selected_ : array of shape (n_discoveries,)
        The lead of each discovery, strongest first.
    groups_ : list of arrays
        The features of each discovery, starting with its lead. The data may not tell which of them
        has the effect.
    inclusion_rates_ : array of shape (n_features,)
        Each split shares one vote among the leads that it selects, and a lead's rate is its mean
        share. Other features have the rate 0.
    candidates_ : array
        If nothing is selected, up to ten of the strongest leads. Nothing is promised of them.
    leads_ : array of shape (n_features,)
        The lead of each feature's group, or -1 for an unpenalised feature.
    alpha_ : float
        The strength of the penalty in the fits to the first halves.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    q: float = field(default=0.1, kw_only=False)
    loss: str = DEFAULT_LOSS
    max_correlation: float = DEFAULT_MAX_CORRELATION
    n_splits: int = DEFAULT_SPLITS
    unpenalized: Any = None
    weights: str = "bh"
    tol: float = 1e-6
    random_state: Any = 0
    n_jobs: int | None = None
    verbose: bool = False

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, offset: Any = None
    ) -> Self:
        """Select among the features of X (an array, a data frame, a sparse matrix, …).

        Rows with the same label in `groups`, such as repeated measurements of one subject, stay in
        the same half. `offset` is a known term beside Xw.
        """
        require_splittable(self._family())
        if not isinstance(self.weights, str):
            raise InputError("weights must name a sequence, as the number of leads is not known")
        sample = self._sample(X, y, sample_weight, offset)
        if groups is not None:
            refuse_masked(groups=groups)
            check_consistent_length(sample.y, groups)
            groups = pd.factorize(column_or_1d(groups), use_na_sentinel=False)[0]
        plan = Plan(self.n_splits, self.max_correlation, self.n_jobs, bool(self.verbose))
        procedure = DataSplitting(plan, check_random_state(self.random_state), groups, refits=False)
        settings = Settings(self._family(), self.weights, self.q, self.tol)
        with matrix_named_x():
            self._store(procedure.run(sample, settings, self._names()))
        return self

    @property
    def _loss_name(self) -> str:
        return self.loss

    def _preparation(self, sample_weight: Floats | None, offset: Floats | None) -> Preparation:
        return Preparation(
            fit_intercept=True, standardize=True, unpenalized=self._unpenalized(),
            sample_weight=sample_weight, offset=offset,
        )  # fmt: skip

    def _store(self, outcome: Outcome) -> None:
        """Set the fitted attributes, and give the warnings."""
        selection = outcome.selection
        assert selection is not None
        self.selected_, self.candidates_ = selection.discoveries(), selection.candidates()
        self.groups_ = [selection.members(lead) for lead in self.selected_]
        self.inclusion_rates_, self.leads_ = selection.rates, selection.leads
        self.alpha_, self._covariates = selection.alpha, outcome.training.unpenalised
        cautions = [*outcome.cautions, *selection.cautions()]
        if not self.selected_.size:
            names = listed((repr(self._feature_name(j)) for j in self.candidates_), most=10)
            strongest = f". The strongest candidates, which are no discoveries, are {names}"
            cautions.append(f"nothing is selected. {selection.why_empty()}{names and strongest}")
        self._warn_each(cautions)
        if selection.unsolved:
            warnings.warn(
                f"{type(self).__name__}: {selection.unsolved} of the {selection.fits} fits did "
                f"not reach tol = {self.tol:g}. Raise tol.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _get_support_mask(self) -> Any:
        check_is_fitted(self, "selected_")
        return np.isin(np.arange(self.n_features_in_), np.r_[self.selected_, self._covariates])

    def transform(self, X: Any) -> Any:
        """Return the selected leads and the unpenalised features, in the order of X.

        Of a matrix on disk, only those columns are read.
        """
        if not (isinstance(X, Design) or is_chunked(X)):
            return super().transform(X)
        design = self._new_design(X, columns := self.get_support(indices=True))
        with serial_blas, matrix_named_x():
            return design.take(columns).toarray() if columns.size else np.empty((X.shape[0], 0))
