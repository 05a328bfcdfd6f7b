"""Cross-validation by a scikit-learn scorer, in place of the held-out loss."""

import copy
from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import config_context, get_config
from sklearn.metrics import check_scoring, get_scorer, log_loss, make_scorer
from sklearn.utils import _safe_indexing

from slopebench.display.text import listed
from slopebench.errors import InputError
from slopebench.learn.fitting.fit import LinearFit
from slopebench.learn.fitting.sample import Sample
from slopebench.learn.fitting.training import Training
from slopebench.learn.validation.fold import Split
from slopebench.model.arrays import Indices
from slopebench.model.designs.base import SLICE_ENTRIES, Design
from slopebench.model.designs.chunked import is_chunked
from slopebench.model.designs.polynomial import PolynomialDesign


def scorer_for(scoring: Any, classes: Any = None) -> Any:
    """Return the scikit-learn scorer that the parameter `scoring` stands for."""
    if not (isinstance(scoring, str) or callable(scoring)):
        raise InputError(f"scoring must be one name or a function, not {scoring!r}")
    if scoring == "neg_log_loss" and classes is not None:  # held-out rows may lack a class
        return make_scorer(
            log_loss, greater_is_better=False, response_method="predict_proba", labels=classes
        )
    return check_scoring(scoring=scoring)


class ScorerLoss:
    """A `Scoring` whose loss is minus a scikit-learn score, so that lower is better.

    The scorer is called on a copy of the estimator that holds the fold's model. X and y are as the
    user gave them. `metadata` holds the scorer's keyword arguments. An argument with an entry for
    each row is cut down to the held-out rows.
    """

    def __init__(
        self, estimator: Any, X: Any, y: Any, gammas: Sequence[float], metadata: Mapping[str, Any]
    ) -> None:
        self._estimator, self._y, self._gammas, self._metadata = estimator, y, gammas, metadata
        self._X = X.tocsr() if sp.issparse(X) and X.format not in ("csr", "csc") else X
        self._scorer = scorer_for(estimator.scoring, getattr(estimator, "classes_", None))
        # scikit-learn's config is local to a thread, and folds may run in other threads.
        self._config = get_config()
        self.ignores_weights = False  # set once the scorer has refused `sample_weight`

    def __call__(
        self, split: Split, training: Training, held_out: Sample
    ) -> Callable[[Sequence[LinearFit]], list[float]]:
        X, y = self._features(split.test, held_out), self._y[split.test]
        metadata = {
            name: _rows_of(value, split.test) if _length(value) == len(self._y) else value
            for name, value in self._metadata.items()
        }

        def loss(fit: LinearFit, gamma: float) -> float:
            model = copy.copy(self._estimator)
            for name in ("alphas_", "loss_path_"):  # left over from an earlier fit
                vars(model).pop(name, None)
            model._set_fit(training, fit)
            model.q_, model.gamma_ = training.settings.q, gamma
            model._held_out_offset = held_out.preparation.offset  # a scorer passes none
            try:
                with config_context(**self._config):
                    score = self._score(model, X, y, metadata)
            except ValueError as error:
                if not (lacking := self._missing_classes(held_out)):
                    raise
                raise InputError(f"{split.undefined_score}{lacking}: {error}") from error
            if np.isnan(score):
                raise InputError(split.undefined_score + self._missing_classes(held_out))
            return -score

        return lambda fits: list(map(loss, fits, cycle(self._gammas)))

    def _features(self, rows: Indices, held_out: Sample) -> Any:
        # A scorer made by scikit-learn only passes X to the model, so X can stay on disk.
        """Return the held-out rows of X, in the form in which the scorer gets them."""
        if is_chunked(self._X) and isinstance(self._scorer, type(get_scorer("r2"))):
            return held_out.A
        if isinstance(self._X, Design) and not isinstance(self._X, PolynomialDesign):
            return held_out.A
        return _rows_of(self._X, rows)

    def _score(self, model: Any, X: Any, y: Any, metadata: dict[str, Any]) -> float:
        """Call the scorer, and call it again without `sample_weight` if it refuses that.

        A scorer may wrap any function, so only a call shows whether it takes weights.
        """
        if not self.ignores_weights:
            try:
                return float(self._scorer(model, X, y, **metadata))
            except TypeError as error:
                refused = "unexpected keyword argument 'sample_weight'" in str(error)
                if not (refused and "sample_weight" in metadata):
                    raise
                self.ignores_weights = True
        others = {name: value for name, value in metadata.items() if name != "sample_weight"}
        return float(self._scorer(model, X, y, **others))

    def _missing_classes(self, held_out: Sample) -> str:
        """Return a clause naming the classes that the held-out rows lack. It may be empty."""
        if not hasattr(self._estimator, "classes_"):
            return ""
        present = held_out.y[held_out.row_weights > 0].astype(np.int64)
        labels = np.delete(self._estimator.classes_, present).tolist()
        return f", which lack the class {listed(map(repr, labels))}" if labels else ""


def _length(value: Any) -> int | None:
    """Return the number of rows of an array, a frame or a list, and None for anything else."""
    if isinstance(value, list | tuple):
        return len(value)
    return next(iter(getattr(value, "shape", ())), None)


def _rows_of(X: Any, rows: Indices) -> Any:
    """Return some rows of X in the same kind of container. Rows on disk are read into memory."""
    if isinstance(X, PolynomialDesign):
        return PolynomialDesign(X.X[rows], X.degree, X.names)
    if is_chunked(X) and len(X.shape) == 2:
        (m, n), part = X.shape, np.empty((rows.size, X.shape[1]), X.dtype)
        step = max(1, SLICE_ENTRIES // n)
        for start in (np.unique(rows // step) * step).tolist():
            inside = (rows >= start) & (rows < start + step)
            part[inside] = np.asarray(X[start : min(m, start + step), 0:n])[rows[inside] - start]
        return part
    indexable = hasattr(X, "__getitem__") and not is_chunked(X)
    return _safe_indexing(X if indexable else np.asarray(X), rows)
