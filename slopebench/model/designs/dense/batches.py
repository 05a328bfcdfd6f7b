"""Kernels for the product of a dense matrix, whose rows are contiguous, with several vectors.

BLAS would first repack the whole matrix, which takes as long as a dozen matrix-vector products.
These kernels copy one tile of the matrix at a time into a float64 buffer that stays in the cache.
Their inner loops are unrolled over three vectors and four rows of the tile, which fills the
registers. If the number of vectors is no multiple of three, the last vector is repeated and the
extra results are ignored.
"""

from slopebench.runtime.jit import (
    EntryMatrix,
    Matrix,
    Vector,
    aligned,
    kernel,
    new_vector,
    release,
    strict,
    subroutine,
)

# A tile of `add_dots` has four rows of this width. The width is not a power of two, because the
# rows would then compete for the same sets of the cache.
DOT_TILE_WIDTH = 2120
# A tile of `add_sums` has this many rows, which must be a multiple of four.
SUM_TILE_HEIGHT = 64
# The width of a tile of `add_sums`. It is not a power of two, for the same reason.
SUM_TILE_WIDTH = 456


@subroutine
def _copy_tile(
    matrix: EntryMatrix, first: int, count: int, start: int, width: int, tile: Vector
) -> None:
    """Copy matrix[first : first + count, start : start + width] into `tile`, row after row.

    Rows beyond the end of the matrix are filled with zeros.
    """
    for k in range(count):
        target = tile[k * width :]
        if first + k < matrix.shape[0]:
            row = matrix[first + k][start:]
            for i in range(width):
                target[i] = row[i]
        else:
            for i in range(width):
                target[i] = 0.0


@subroutine
def _dot_four(tile: Vector, width: int, Y: Matrix, start: int, sums: Vector) -> None:
    """Set sums[4k + j] to the product of the tile's row j with Y[k, start : start + width]."""
    a, b, c, d, last = tile, tile[width:], tile[2 * width :], tile[3 * width :], Y.shape[0] - 1
    for k in range(0, last + 1, 3):
        u, v, w = Y[k][start:], Y[min(k + 1, last)][start:], Y[min(k + 2, last)][start:]
        ua = ub = uc = ud = va = vb = vc = vd = wa = wb = wc = wd = 0.0
        for i in range(width):
            ua, va, wa = ua + u[i] * a[i], va + v[i] * a[i], wa + w[i] * a[i]
            ub, vb, wb = ub + u[i] * b[i], vb + v[i] * b[i], wb + w[i] * b[i]
            uc, vc, wc = uc + u[i] * c[i], vc + v[i] * c[i], wc + w[i] * c[i]
            ud, vd, wd = ud + u[i] * d[i], vd + v[i] * d[i], wd + w[i] * d[i]
        target = sums[4 * k :]
        target[0], target[1], target[2], target[3] = ua, ub, uc, ud
        target[4], target[5], target[6], target[7] = va, vb, vc, vd
        target[8], target[9], target[10], target[11] = wa, wb, wc, wd


@kernel
def add_dots(matrix: EntryMatrix, Y: Matrix, out: Matrix) -> None:
    """Add Y @ matrixᵀ to `out`."""
    count, length = matrix.shape
    buffer, sums = new_vector(4 * DOT_TILE_WIDTH + 8), new_vector(4 * Y.shape[0] + 8)
    tile = aligned(buffer)
    for first in range(0, count, 4):
        for start in range(0, length, DOT_TILE_WIDTH):
            width = min(DOT_TILE_WIDTH, length - start)
            _copy_tile(matrix, first, 4, start, width, tile)
            _dot_four(tile, width, Y, start, sums)
            for k in range(Y.shape[0]):
                for j in range(min(4, count - first)):
                    out[k, first + j] += sums[4 * k + j]
    release((buffer, sums))


@subroutine
@strict
def _sum_tile(tile: Vector, height: int, width: int, factors: Vector, sums: Vector) -> None:
    """Write three linear combinations of the tile's rows into `sums`, SUM_TILE_WIDTH apart.

    For each group of four rows, `factors` has twelve numbers: four for each combination.
    """
    u, v, w = sums, sums[SUM_TILE_WIDTH:], sums[2 * SUM_TILE_WIDTH :]
    for i in range(3 * SUM_TILE_WIDTH):
        sums[i] = 0.0
    for j in range(0, height, 4):
        a, f = tile[j * width :], factors[3 * j :]
        b, c, d = a[width:], a[2 * width :], a[3 * width :]
        ua, ub, uc, ud, va, vb = f[0], f[1], f[2], f[3], f[4], f[5]
        vc, vd, wa, wb, wc, wd = f[6], f[7], f[8], f[9], f[10], f[11]
        for i in range(width):
            p, q, r, s = a[i], b[i], c[i], d[i]
            u[i] = u[i] + ua * p + ub * q + uc * r + ud * s
            v[i] = v[i] + va * p + vb * q + vc * r + vd * s
            w[i] = w[i] + wa * p + wb * q + wc * r + wd * s


@kernel
def add_sums(matrix: EntryMatrix, Y: Matrix, out: Matrix) -> None:
    """Add Y @ matrix to `out`."""
    (count, length), last = matrix.shape, Y.shape[0] - 1
    buffer, factors = (
        new_vector((SUM_TILE_HEIGHT + 3) * SUM_TILE_WIDTH + 8),
        new_vector(SUM_TILE_HEIGHT * (last + 3)),
    )
    sums = aligned(buffer)
    tile = sums[3 * SUM_TILE_WIDTH :]
    for first in range(0, count, SUM_TILE_HEIGHT):
        height = min(SUM_TILE_HEIGHT, (count - first + 3) // 4 * 4)
        # Pack the entries of Y for these rows in the order in which `_sum_tile` reads them.
        for k in range(0, last + 1, 3):
            for j in range(3 * SUM_TILE_HEIGHT):
                row = min(first + j // 12 * 4 + j % 4, count - 1)
                factors[k * SUM_TILE_HEIGHT + j] = Y[min(k + j % 12 // 4, last), row]
        for start in range(0, length, SUM_TILE_WIDTH):
            width = min(SUM_TILE_WIDTH, length - start)
            _copy_tile(matrix, first, height, start, width, tile)
            for k in range(0, last + 1, 3):
                _sum_tile(tile, height, width, factors[k * SUM_TILE_HEIGHT :], sums)
                for j in range(min(3, last + 1 - k)):
                    target, partial = out[k + j][start:], sums[j * SUM_TILE_WIDTH :]
                    for i in range(width):
                        target[i] += partial[i]
    release((buffer, factors))
