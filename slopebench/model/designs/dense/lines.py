"""Kernels on the lines of a dense matrix: its rows as they lie in memory.

They take four lines at a time, far apart: four streams keep memory twice as busy as one.
The lines may be of a narrow type. All arithmetic is in float64.
"""

from slopebench.model.jit import (
    Index,
    Lines,
    Matrix,
    Vector,
    exact_difference,
    kernel,
    subroutine,
)

# So many lines are read side by side, which keeps the memory busy and fills whole cache lines.
TILE = 32


@subroutine
def dot(u: Vector, v: Vector) -> float:
    """uᵀv, over the length of u."""
    total = 0.0
    for i in range(u.size):
        total += u[i] * v[i]
    return total


@kernel
def dot_lines(lines: Lines, v: Vector, out: Vector) -> None:
    """The product of each line with v."""
    last, step = out.size - 1, (out.size + 3) // 4
    for j in range(step):  # a short last round takes the last line again
        k, p, q = min(j + step, last), min(j + 2 * step, last), min(j + 3 * step, last)
        a, b, c, d = lines[j], lines[k], lines[p], lines[q]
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
def sum_lines(lines: Lines, index: Index, factors: Vector, out: Vector) -> None:
    """The sum of some lines, each times its factor."""
    for i in range(out.size):
        out[i] = 0.0
    step = index.size // 4
    for j in range(step):
        k, p, q = j + step, j + 2 * step, j + 3 * step
        a, b, c, d = lines[index[j]], lines[index[k]], lines[index[p]], lines[index[q]]
        of_a, of_b, of_c, of_d = factors[j], factors[k], factors[p], factors[q]
        for i in range(out.size):
            out[i] += of_a * a[i] + of_b * b[i] + of_c * c[i] + of_d * d[i]
    for j in range(4 * step, index.size):
        a, of_a = lines[index[j]], factors[j]
        for i in range(out.size):
            out[i] += of_a * a[i]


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
def sum_blocks(lines: Lines, index: Index, factors: Vector, starts: Index, out: Matrix) -> None:
    """`sum_lines` for each range `starts[k]:starts[k + 1]`, into row k of `out`."""
    for k in range(out.shape[0]):
        sum_lines(lines, index[starts[k] : starts[k + 1]], factors[starts[k] :], out[k])


@kernel
def sum_blocks_across(
    lines: Lines, index: Index, factors: Vector, starts: Index, out: Matrix
) -> None:
    """`sum_blocks` across the lines. Eight of them fill a cache line of `out`."""
    count = lines.shape[0]
    for first in range(0, count, 8):
        last = min(count, first + 8)
        for k in range(out.shape[0]):
            target = out[k]
            for row in range(first, last):
                target[row] = 0.0
            for at in range(starts[k], starts[k + 1]):
                for row in range(first, last):
                    target[row] += factors[at] * lines[row, index[at]]


@kernel
def copy_lines(
    lines: Lines, index: Index, means: Vector, factors: Vector, out: Matrix, slots: Index
) -> None:
    """Some lines, each less its mean and times its factor, into those rows of `out`."""
    for k in range(index.size):
        line, target, mean, factor = lines[index[k]], out[slots[k]], means[k], factors[k]
        for i in range(line.size):
            target[i] = exact_difference(line[i], mean) * factor


@kernel
def copy_across(
    lines: Lines, index: Index, means: Vector, factors: Vector, out: Matrix, slots: Index
) -> None:
    """`copy_lines` across the lines, a tile of them at a time."""
    count = lines.shape[0]
    for first in range(0, count, TILE):
        last = min(count, first + TILE)
        for k in range(index.size):
            target, j, mean, factor = out[slots[k]], index[k], means[k], factors[k]
            for row in range(first, last):
                target[row] = exact_difference(lines[row, j], mean) * factor


@kernel
def line_moments(lines: Lines, origin: Vector, shares: Vector, y: Vector, sums: Matrix) -> None:
    """For the deviations d of each line from its origin: Σ shares·d, Σ shares·d² and Σ y·d."""
    step = (origin.size + 1) // 2
    for j in range(step):
        k = min(j + step, origin.size - 1)
        a, b, from_a, from_b = lines[j], lines[k], origin[j], origin[k]
        mean_a = mean_b = square_a = square_b = product_a = product_b = 0.0
        for i in range(y.size):
            p, q = exact_difference(a[i], from_a), exact_difference(b[i], from_b)
            share_p, share_q = shares[i] * p, shares[i] * q
            mean_a += share_p
            mean_b += share_q
            square_a += share_p * p
            square_b += share_q * q
            product_a += y[i] * p
            product_b += y[i] * q
        sums[0, j], sums[1, j], sums[2, j] = mean_a, square_a, product_a
        sums[0, k], sums[1, k], sums[2, k] = mean_b, square_b, product_b


@kernel
def cross_moments(lines: Lines, origin: Vector, shares: Vector, y: Vector, sums: Matrix) -> None:
    """`line_moments` across the lines, added to `sums`."""
    means, squares, products = sums[0], sums[1], sums[2]
    last, step = y.size - 1, (y.size + 3) // 4
    for j in range(step):  # a short last round takes the last line again, with no weight
        k, p, q = min(j + step, last), min(j + 2 * step, last), min(j + 3 * step, last)
        a, b, c, d = lines[j], lines[k], lines[p], lines[q]
        has_b, has_c, has_d = k == j + step, p == j + 2 * step, q == j + 3 * step
        s_a, s_b, s_c, s_d = shares[j], shares[k] * has_b, shares[p] * has_c, shares[q] * has_d
        y_a, y_b, y_c, y_d = y[j], y[k] * has_b, y[p] * has_c, y[q] * has_d
        for i in range(origin.size):
            zero = origin[i]
            t, u = exact_difference(a[i], zero), exact_difference(b[i], zero)
            v, w = exact_difference(c[i], zero), exact_difference(d[i], zero)
            s_t, s_u, s_v, s_w = s_a * t, s_b * u, s_c * v, s_d * w
            means[i] += s_t + s_u + s_v + s_w
            squares[i] += s_t * t + s_u * u + s_v * v + s_w * w
            products[i] += y_a * t + y_b * u + y_c * v + y_d * w
