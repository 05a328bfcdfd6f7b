"""Kernels on a dense matrix whose rows are contiguous, and a few on vectors.

"Row" and "column" refer to the argument `matrix`. For a column-major design A that is Aᵀ, whose
rows are the columns of A. The matrix may be float32 or 8-bit, but all arithmetic is in float64.

The products read four rows at once, a quarter of the matrix apart, because four streams from memory
deliver about twice the bandwidth of one.
"""

from slopebench.runtime.jit import (
    EntryMatrix,
    Index,
    Matrix,
    Vector,
    exact_difference,
    kernel,
    new_vector,
    release,
    subroutine,
)

# `copy_columns` reads this many rows side by side, which keeps the memory busy and writes whole
# cache lines of the result.
TILE_ROWS = 32


@subroutine
def dot(u: Vector, v: Vector) -> float:
    """Return uᵀv, over the length of u."""
    total = 0.0
    for i in range(u.size):
        total += u[i] * v[i]
    return total


@kernel
def dot_rows(matrix: EntryMatrix, v: Vector, out: Vector) -> None:
    """Set out = matrix @ v."""
    last, step = out.size - 1, (out.size + 3) // 4
    for j in range(step):  # a group of fewer than four rows repeats the last row
        k, p, q = min(j + step, last), min(j + 2 * step, last), min(j + 3 * step, last)
        a, b, c, d = matrix[j], matrix[k], matrix[p], matrix[q]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(v.size):
            entry = v[i]
            sum_a += a[i] * entry
            sum_b += b[i] * entry
            sum_c += c[i] * entry
            sum_d += d[i] * entry
        out[j] = sum_a
        out[k] = sum_b
        out[p] = sum_c
        out[q] = sum_d


@kernel
def sum_rows(matrix: EntryMatrix, index: Index, factors: Vector, out: Vector) -> None:
    """Set out = factors @ matrix[index]: the sum of some rows, each times its factor."""
    for i in range(out.size):
        out[i] = 0.0
    step = index.size // 4
    for j in range(step):
        k, p, q = j + step, j + 2 * step, j + 3 * step
        a, b, c, d = matrix[index[j]], matrix[index[k]], matrix[index[p]], matrix[index[q]]
        factor_a, factor_b, factor_c, factor_d = factors[j], factors[k], factors[p], factors[q]
        for i in range(out.size):
            out[i] += factor_a * a[i] + factor_b * b[i] + factor_c * c[i] + factor_d * d[i]
    for j in range(4 * step, index.size):
        a, factor_a = matrix[index[j]], factors[j]
        for i in range(out.size):
            out[i] += factor_a * a[i]


@subroutine
def copy(v: Vector, out: Vector) -> None:
    """Write v at the start of `out`."""
    for i in range(v.size):
        out[i] = v[i]


@kernel
def add_multiple(out: Vector, factor: float, v: Vector) -> None:
    """out += factor · v."""
    for i in range(out.size):
        out[i] += factor * v[i]


@kernel
def sum_row_blocks(
    matrix: EntryMatrix, index: Index, factors: Vector, starts: Index, out: Matrix
) -> None:
    """Set out[k] = factors[s] @ matrix[index[s]], for each slice s = starts[k]:starts[k + 1]."""
    for k in range(out.shape[0]):
        sum_rows(matrix, index[starts[k] : starts[k + 1]], factors[starts[k] :], out[k])


@kernel
def sum_column_blocks(
    matrix: EntryMatrix, index: Index, factors: Vector, blocks: Index, out: Matrix
) -> None:
    """Set out[k] to the sum of factors[i] · matrix[:, index[i]], over all i with blocks[i] = k.

    Four rows are read at a time. That is quickest if `index` rises.
    """
    last, sums = matrix.shape[0] - 1, new_vector(4 * out.shape[0])
    for first in range(0, last + 1, 4):
        a, b = matrix[first], matrix[min(first + 1, last)]
        c, d = matrix[min(first + 2, last)], matrix[min(first + 3, last)]
        for k in range(sums.size):
            sums[k] = 0.0
        for i in range(index.size):
            j, factor, k = index[i], factors[i], 4 * blocks[i]
            of_a, of_b, of_c, of_d = factor * a[j], factor * b[j], factor * c[j], factor * d[j]
            sums[k] += of_a
            sums[k + 1] += of_b
            sums[k + 2] += of_c
            sums[k + 3] += of_d
        for k in range(out.shape[0]):
            for row in range(first, min(first + 4, last + 1)):
                out[k, row] = sums[4 * k + row - first]
    release((sums,))


@kernel
def copy_rows(
    matrix: EntryMatrix, index: Index, means: Vector, factors: Vector, out: Matrix, slots: Index
) -> None:
    """Set out[slots[k]] = (matrix[index[k]] − means[k]) · factors[k], for each k."""
    for k in range(index.size):
        row, target, mean, factor = matrix[index[k]], out[slots[k]], means[k], factors[k]
        for i in range(row.size):
            target[i] = exact_difference(row[i], mean) * factor


@kernel
def copy_columns(
    matrix: EntryMatrix, index: Index, means: Vector, factors: Vector, out: Matrix, slots: Index
) -> None:
    """Set out[slots[k]] = (matrix[:, index[k]] − means[k]) · factors[k], for each k."""
    count = matrix.shape[0]
    for first in range(0, count, TILE_ROWS):
        last = min(count, first + TILE_ROWS)
        for k in range(index.size):
            target, j, mean, factor = out[slots[k]], index[k], means[k], factors[k]
            for row in range(first, last):
                target[row] = exact_difference(matrix[row, j], mean) * factor


@kernel
def row_moments(
    matrix: EntryMatrix, origin: Vector, weights: Vector, y: Vector, sums: Matrix
) -> None:
    """Set sums[:, j] = (Σ weights·d, Σ weights·d², Σ y·d), for d = matrix[j] − origin[j].

    Two rows are read at once. If their number is odd, the last is computed twice.
    """
    step = (origin.size + 1) // 2
    for j in range(step):
        k = min(j + step, origin.size - 1)
        a, b, origin_a, origin_b = matrix[j], matrix[k], origin[j], origin[k]
        mean_a = mean_b = square_a = square_b = product_a = product_b = 0.0
        for i in range(y.size):
            p, q = exact_difference(a[i], origin_a), exact_difference(b[i], origin_b)
            weighted_p, weighted_q = weights[i] * p, weights[i] * q
            mean_a += weighted_p
            mean_b += weighted_q
            square_a += weighted_p * p
            square_b += weighted_q * q
            product_a += y[i] * p
            product_b += y[i] * q
        sums[0, j], sums[1, j], sums[2, j] = mean_a, square_a, product_a
        sums[0, k], sums[1, k], sums[2, k] = mean_b, square_b, product_b


@kernel
def column_moments(
    matrix: EntryMatrix, origin: Vector, weights: Vector, y: Vector, sums: Matrix
) -> None:
    """Add (Σ weights·d, Σ weights·d², Σ y·d) to sums[:, j], for d = matrix[:, j] − origin[j]."""
    means, squares, products = sums[0], sums[1], sums[2]
    last, step = y.size - 1, (y.size + 3) // 4
    for j in range(step):  # a group of fewer than four rows repeats the last, with weight 0
        k, p, q = min(j + step, last), min(j + 2 * step, last), min(j + 3 * step, last)
        a, b, c, d = matrix[j], matrix[k], matrix[p], matrix[q]
        has_b, has_c, has_d = k == j + step, p == j + 2 * step, q == j + 3 * step
        s_a, s_b, s_c, s_d = weights[j], weights[k] * has_b, weights[p] * has_c, weights[q] * has_d
        y_a, y_b, y_c, y_d = y[j], y[k] * has_b, y[p] * has_c, y[q] * has_d
        for i in range(origin.size):
            zero = origin[i]
            t, u = exact_difference(a[i], zero), exact_difference(b[i], zero)
            v, w = exact_difference(c[i], zero), exact_difference(d[i], zero)
            s_t, s_u, s_v, s_w = s_a * t, s_b * u, s_c * v, s_d * w
            means[i] += s_t + s_u + s_v + s_w
            squares[i] += s_t * t + s_u * u + s_v * v + s_w * w
            products[i] += y_a * t + y_b * u + y_c * v + y_d * w
