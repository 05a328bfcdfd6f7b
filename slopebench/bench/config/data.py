"""The data of a config's problem.

The planner needs only the shape and a hash of the data, which `find_source` provides. A worker then
builds the matrix with `DataSource.load`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from slopebench.bench.config.loading import Config
from slopebench.bench.config.schema import ProblemEntry
from slopebench.datasets.catalogue import catalogue
from slopebench.datasets.store import DataStore
from slopebench.datasets.synthetic import GENERATOR_VERSION
from slopebench.model.certificate import certify
from slopebench.model.designs.chunked.design import ChunkedDesign
from slopebench.model.designs.polynomial import (
    PolynomialDesign,
    polynomial_columns,
    require_expansion_fits,
)
from slopebench.model.families import family_named, loss_named
from slopebench.model.preparation import make_problem
from slopebench.model.standardize import standardize
from slopebench.notices import notify
from slopebench.readers.coding import Purpose
from slopebench.readers.dataset import Dataset
from slopebench.readers.files import read_file
from slopebench.runtime.jit import compile_kernels

# The config keys that change the problem which is made from given data.
_MODEL_KEYS = {"degree", "matrix_free", "standardize", "loss", "reference", "intercept"}


@dataclass(frozen=True, eq=False)
class DataSource:
    """Everything that a worker needs to build a problem's matrix and response."""

    entry: ProblemEntry
    shape: tuple[int, int]
    digest: str | None  # identifies the data; None for a catalogue set that is not cached
    store: DataStore | None = None
    features: Dataset | None = None  # the data before polynomial expansion, if they are held here

    def fingerprint(self) -> Any:
        """Return the data's part of a run's key: all that defines the problem but its weights."""
        return self.digest, self.entry.model_dump(include=_MODEL_KEYS, exclude_defaults=True)

    def modules(self) -> set[str]:
        """Return the modules of slopebench that build this problem and certify its solutions."""
        entry = self.entry
        used: list[Any] = [make_problem, certify, loss_named(entry.loss)]
        used += [PolynomialDesign] if entry.degree or entry.matrix_free else []
        used += [standardize] if entry.standardize else []
        return {each.__module__ for each in used}

    def portable(self) -> "DataSource":
        """Return a source that does not need the local cache, for a worker on another machine."""
        return replace(self, store=None, features=self._unexpanded()) if self.store else self

    def _unexpanded(self) -> Dataset:
        """Return the data before any polynomial expansion."""
        if self.entry.synthetic:
            return self.entry.synthetic.generate()
        if self.store and self.entry.dataset:
            return self.store.load(self.entry.dataset, expanded=False)
        assert self.features is not None
        return self.features

    def load(self) -> Dataset:
        """Return the data as every solver gets them.

        A is a column-major or CSC matrix of float64, or a `Design` that is matrix-free or on disk.
        """
        entry = self.entry
        if self.store and entry.dataset and not (entry.matrix_free or entry.degree):
            data = self.store.load(entry.dataset)
        else:
            data = self._unexpanded()
            if entry.expansion_degree:
                design = PolynomialDesign(data.in_memory().A, entry.expansion_degree)
                data = Dataset(
                    design if entry.matrix_free else design.toarray(), data.b, classes=data.classes
                )
        family = family_named(entry.loss)
        if entry.synthetic:
            data = Dataset(data.A, family.loss.synthetic_response(data.b))
        data = data.coded_as(family.target_kind)
        A, b = data.A, data.b
        # Renumber the classes so that the reference class is the last.
        if (reference := data.class_number(entry.reference)) is not None:
            b = np.where(b == reference, b.max(), b - (b > reference))
        if sp.issparse(A):
            A = A.tocsc()
        elif isinstance(A, ChunkedDesign):
            A.declare_kernels()
            compile_kernels()
        elif not entry.matrix_free:
            A = A if A.flags.f_contiguous else A.copy(order="F")
        if entry.standardize:  # centring a sparse matrix would make it dense for the peers
            center = not sp.issparse(A)
            A = standardize(A, center=center, scale=True)[0]
            b = b - b.mean() if center and family.loss.quadratic else b
        return Dataset(A, b)


def find_source(entry: ProblemEntry, config: Config, store: DataStore) -> DataSource:
    """Find the shape and hash of a problem's data, without downloading anything.

    Raise if the polynomial expansion would not fit in memory.
    """
    if entry.dataset:
        known, header = catalogue()[entry.dataset], store.header(entry.dataset)
        m, p = shape = header.shape if header else known.shape
        if known.recipe.degree:
            # The catalogue has the expanded shape. Recover the number of original features.
            p = next(k for k in range(p) if polynomial_columns(k, known.recipe.degree) == shape[1])
        source = DataSource(entry, shape, header.content if header else None, store)
    elif entry.synthetic:
        m, p = entry.synthetic.rows, entry.synthetic.columns
        source = DataSource(
            entry, (m, p), f"{GENERATOR_VERSION} {entry.synthetic.model_dump_json()}"
        )
    else:
        assert entry.file is not None
        options, path = entry.read, config.file(entry.file)
        if options.target_file:
            options = options.model_copy(update={"target_file": config.file(options.target_file)})
        kind = family_named(entry.loss).target_kind
        # A config may fit the squared loss to two labels, which become 0 and 1.
        purpose = Purpose(kind if kind in ("counts", "classes") else "any")
        data = read_file(path, options, purpose).coded_as(kind)
        data.class_number(entry.reference)
        m, p = data.A.shape
        if isinstance(data.A, ChunkedDesign):
            notify(f"Reading {path.name} through, to tell which runs were made on it.")
        else:
            data = data.in_memory()
        with data.locating_bad_values(path):
            source = DataSource(
                entry, (m, p), data.digest(), features=Dataset(data.A, data.b, classes=data.classes)
            )
    if not entry.degree:
        return source
    require_expansion_fits(m, p, entry.degree, stored=not entry.matrix_free)
    return replace(source, shape=(m, polynomial_columns(p, entry.degree)))
