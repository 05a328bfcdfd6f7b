"""A matrix outside the memory, with a few more columns that are in memory, such as covariates."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.model.arrays import Floats, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked.jobs import Block, Gather, Job
from slopebench.model.designs.chunked.source import Source
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.designs.patched import PatchedDesign


class AppendedSource(Source):
    """The columns of `base`, and then those of `appended`, which are one more block of each pass.

    `dtype` is that of `base`, and may be too narrow for the appended columns. So a `Gather` gets
    zeros for them, and `design_of` puts the real columns in their place.
    """

    def __init__(self, base: Source, appended: Floats) -> None:
        self._base, self._appended = base, DenseDesign(np.asfortranarray(appended, np.float64))
        (m, n), self.dtype = base.shape, base.dtype
        self.shape = (m, n + appended.shape[1])
        self.blocks = [*base.blocks, Block(slice(0, m), slice(n, self.shape[1]))]

    def run(self, jobs: Sequence[Job], advance: Callable[[int], object]) -> None:
        self._base.run(jobs, advance)
        zeros = DenseDesign(np.zeros(self._appended.shape, self.dtype, "F"))
        for job in jobs:
            job.take_in(self.blocks[-1], zeros if isinstance(job, Gather) else self._appended)
        advance(1)

    def needs_pass(self, jobs: Sequence[Job]) -> bool:
        return self._base.needs_pass(jobs)

    def design_of(self, columns: Indices, transposed: NDArray[Any]) -> Design:
        gathered, n = super().design_of(columns, transposed), self._base.shape[1]
        (appended,) = (columns >= n).nonzero()
        if not appended.size:
            return gathered
        return PatchedDesign(gathered, appended, self._appended.take(columns[appended] - n))
