"""`Source`: the interface to wherever the blocks of an out-of-memory matrix are kept."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slopebench.errors import InputError
from slopebench.model.arrays import ENTRY_TYPES, Indices
from slopebench.model.designs.base import Design
from slopebench.model.designs.chunked.jobs import Block, Job
from slopebench.model.designs.dense.design import DenseDesign
from slopebench.model.designs.sparse.structure import require_valid_sparse


class Source(ABC):
    """A matrix that is divided into rectangular blocks, and can run jobs on them."""

    shape: tuple[int, int]
    dtype: np.dtype  # the type to which each block is converted when it is read
    blocks: Sequence[Block]

    @abstractmethod
    def run(self, jobs: Sequence[Job], advance: Callable[[int], object]) -> None:
        """Give each job the blocks that it needs, reading no block twice.

        `advance(k)` is called to report that k more blocks are done.
        """

    def needs_pass(self, jobs: Sequence[Job]) -> bool:
        """Return whether the jobs take a pass. They do not if their columns can be read alone."""
        return True

    def design_of(self, columns: Indices, transposed: NDArray[Any]) -> Design:
        """Return the design of these columns, which a `Gather` has copied into `transposed`."""
        return DenseDesign(transposed.T)


def entry_type(dtype: np.dtype) -> np.dtype:
    """Return the narrowest type that the kernels read and that holds every value of `dtype`."""
    if dtype == np.bool_:
        return np.dtype(np.uint8)
    return next((each for each in ENTRY_TYPES[::-1] if np.can_cast(dtype, each)), ENTRY_TYPES[0])


def block_design(block: Any, dtype: np.dtype) -> DenseDesign:
    """Wrap a block that has been read. It is copied only if the kernels cannot read it as it is."""
    if np.ma.is_masked(block):
        raise InputError("A has masked entries: fill them in first")
    require_valid_sparse("a chunk of A", block)
    array: NDArray[Any] = np.asarray(block.toarray() if hasattr(block, "toarray") else block)
    array = array.view(np.uint8) if array.dtype == np.bool_ else array
    size = array.itemsize
    plain = size in array.strides and all(s > 0 and s % size == 0 for s in array.strides)
    if array.dtype != dtype or not (plain and array.flags.aligned):
        array = array.astype(dtype)
    return DenseDesign(array)
