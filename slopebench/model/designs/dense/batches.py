"""Kernels for the products of a dense matrix with several vectors.

BLAS would first repack the matrix, which takes as long as a dozen products. These copy a tile that
stays in the cache, in float64, and take three vectors and four lines at a time, which fills the
registers. A short last round takes the last vector again.
"""

from slopebench.model.jit import (
    Lines,
    Matrix,
    Vector,
    aligned,
    kernel,
    new_vector,
    release,
    strict,
    subroutine,
)

# A tile has four columns of this length, or so many rows of this width. Neither is a power of two,
# as such lines would share the cache's sets.
LENGTH, HEIGHT, WIDTH = 2120, 64, 456


@subroutine
def _copy_tile(lines: Lines, first: int, count: int, start: int, width: int, tile: Vector) -> None:
    """`count` lines from `first`, and zeros in the place of those that do not exist."""
    for k in range(count):
        target = tile[k * width :]
        if first + k < lines.shape[0]:
            line = lines[first + k][start:]
            for i in range(width):
                target[i] = line[i]
        else:
            for i in range(width):
                target[i] = 0.0


@subroutine
def _dot_four(tile: Vector, width: int, Y: Matrix, start: int, sums: Vector) -> None:
    a, b, c, d, last = tile, tile[width:], tile[2 * width :], tile[3 * width :], Y.shape[0] - 1
    for k in range(0, last + 1, 3):
        u, v, w = Y[k][start:], Y[min(k + 1, last)][start:], Y[min(k + 2, last)][start:]
        ua = ub = uc = ud = va = vb = vc = vd = wa = wb = wc = wd = 0.0
        for i in range(width):
            ua, va, wa = ua + u[i] * a[i], va + v[i] * a[i], wa + w[i] * a[i]
            ub, vb, wb = ub + u[i] * b[i], vb + v[i] * b[i], wb + w[i] * b[i]
            uc, vc, wc = uc + u[i] * c[i], vc + v[i] * c[i], wc + w[i] * c[i]
            ud, vd, wd = ud + u[i] * d[i], vd + v[i] * d[i], wd + w[i] * d[i]
        own = sums[4 * k :]
        own[0], own[1], own[2], own[3] = ua, ub, uc, ud
        own[4], own[5], own[6], own[7] = va, vb, vc, vd
        own[8], own[9], own[10], own[11] = wa, wb, wc, wd


@kernel
def add_dots(lines: Lines, Y: Matrix, out: Matrix) -> None:
    """out += Y · linesᵀ."""
    count, length = lines.shape
    room, sums = new_vector(4 * LENGTH + 8), new_vector(4 * Y.shape[0] + 8)
    tile = aligned(room)
    for first in range(0, count, 4):
        for start in range(0, length, LENGTH):
            width = min(LENGTH, length - start)
            _copy_tile(lines, first, 4, start, width, tile)
            _dot_four(tile, width, Y, start, sums)
            for k in range(Y.shape[0]):
                for j in range(min(4, count - first)):
                    out[k, first + j] += sums[4 * k + j]
    release((room, sums))


@subroutine
@strict
def _sum_tile(tile: Vector, height: int, width: int, factors: Vector, sums: Vector) -> None:
    u, v, w = sums, sums[WIDTH:], sums[2 * WIDTH :]
    for i in range(3 * WIDTH):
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
def add_sums(lines: Lines, Y: Matrix, out: Matrix) -> None:
    """out += Y · lines."""
    (count, length), last = lines.shape, Y.shape[0] - 1
    room, factors = new_vector((HEIGHT + 3) * WIDTH + 8), new_vector(HEIGHT * (last + 3))
    sums = aligned(room)
    tile = sums[3 * WIDTH :]
    for first in range(0, count, HEIGHT):
        height = min(HEIGHT, (count - first + 3) // 4 * 4)
        for k in range(0, last + 1, 3):
            for j in range(3 * HEIGHT):
                row = min(first + j // 12 * 4 + j % 4, count - 1)
                factors[k * HEIGHT + j] = Y[min(k + j % 12 // 4, last), row]
        for start in range(0, length, WIDTH):
            width = min(WIDTH, length - start)
            _copy_tile(lines, first, height, start, width, tile)
            for k in range(0, last + 1, 3):
                _sum_tile(tile, height, width, factors[k * HEIGHT :], sums)
                for j in range(min(3, last + 1 - k)):
                    target, own = out[k + j][start:], sums[j * WIDTH :]
                    for i in range(width):
                        target[i] += own[i]
    release((room, factors))
