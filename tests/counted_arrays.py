"""Synthetic genotypes, and an array that counts what is read of it."""

import numpy as np


def genotypes(m, n, true=10, seed=0):
    rng = np.random.default_rng(seed)
    rates = rng.uniform(0.05, 0.5, n).astype(np.float32)
    X = sum((rng.random((m, n), np.float32) < rates).view(np.int8) for _ in "12")
    chosen = X[:, rng.choice(n, true, replace=False)]
    signal = chosen @ (rng.uniform(0.5, 1, true) / chosen.std(axis=0))
    return X, signal + rng.normal(size=m)


class Counted:
    """As with a compressed file, touching a chunk reads all of it."""

    def __init__(self, array, chunks):
        self._array, self.chunks, self.passes = array, chunks, 0.0
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, block):
        share = 1.0
        for own, side, size in zip(block, self.chunks, self.shape, strict=True):
            share *= (min(size, -(-own.stop // side) * side) - own.start // side * side) / size
        self.passes = round(self.passes + share, 9)
        return self._array[block].copy()
