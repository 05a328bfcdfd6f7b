"""The signs and clusters of x, with the Cholesky factor of their Newton system."""

import math
from typing import NamedTuple

from slopebench.model.designs.dense.row_kernels import add_multiple, dot
from slopebench.runtime.jit import Index, Matrix, Vector, kernel, new_vector, release, subroutine

# This share of each diagonal entry is added to it. Dependent columns then give a long step along
# their null direction, which ends on a kink and removes one. The minimiser is not changed.
RIDGE = 1e-12
# The two forms of a `Model`.
COLUMNS, GRAM = range(2)


class Model(NamedTuple):
    """A quadratic loss, and the vectors that pivoting leaves its answer in.

    In the form COLUMNS, the lines are the columns of A, and the loss is ½‖y‖² for y = PDAx − b.
    D multiplies by `roots`, and P projects out `axis`; each is skipped if it is empty.
    In the form GRAM, they are the rows of the Hessian H, and the gradient is y = Hx − b.
    """

    form: Index
    lines: Matrix
    roots: Vector
    axis: Vector
    b: Vector
    y: Vector
    g: Vector  # the gradient; in the form GRAM it is y itself
    x: Vector


class Pattern(NamedTuple):
    """Clusters keep their number for life. The count of them, r, is passed beside this."""

    # By column of A:
    cluster: Index  # or -1 for a zero
    sign: Vector
    # By cluster:
    W: Matrix  # a row each: the signed sum of the members' lines, times PD
    magnitude: Vector
    gradient: Vector  # of the loss, in the magnitude
    ridge: Vector
    size: Index
    # Clusters in two orders:
    ranked: Index  # by falling magnitude
    factored: Index  # as in the factor; the unused numbers follow
    R: Matrix  # upper triangular: RᵀR is the Hessian in the magnitudes, plus diag(ridge)
    work: Vector  # one entry: the cost so far


@subroutine
def position(array: Index, value: int) -> int:
    at = 0
    while array[at] != value:
        at += 1
    return at


@subroutine
def weigh(q: Model, v: Vector) -> None:
    """v ← PDv."""
    roots, axis = q.roots, q.axis
    for i in range(roots.size):
        v[i] *= roots[i]
    add_multiple(v[: axis.size], -dot(axis, v), axis)


@subroutine
def by_cluster(p: Pattern, r: int, v: Vector, out: Vector) -> None:
    """The signed sum of v over each of the first r clusters of the factor."""
    cluster, sign, factored = p.cluster, p.sign, p.factored
    for k in range(r):
        out[factored[k]] = 0.0
    for j in range(v.size):
        if cluster[j] >= 0:
            out[cluster[j]] += sign[j] * v[j]


@subroutine
def forward_solve(R: Matrix, v: Vector) -> None:
    """v ← R⁻ᵀv, two rows of R at a time."""
    r = v.size
    for i in range(0, r - 1, 2):
        upper, lower = R[i], R[i + 1]
        first = v[i] = v[i] / upper[i]
        second = v[i + 1] = (v[i + 1] - first * upper[i + 1]) / lower[i + 1]
        for j in range(i + 2, r):
            v[j] -= first * upper[j] + second * lower[j]
    if r & 1:
        v[r - 1] /= R[r - 1][r - 1]


@subroutine
def back_solve(R: Matrix, v: Vector) -> None:
    """v ← R⁻¹v, two rows of R at a time."""
    r = v.size
    for i in range(r - 1, 0, -2):
        upper, lower = R[i - 1], R[i]
        first = second = 0.0
        for j in range(i + 1, r):
            first += lower[j] * v[j]
            second += upper[j] * v[j]
        v[i] = (v[i] - first) / lower[i]
        v[i - 1] = (v[i - 1] - second - upper[i] * v[i]) / upper[i - 1]
    if r & 1:
        v[0] = (v[0] - dot(v[1:], R[0][1:])) / R[0][0]


@kernel
def fill_rows(q: Model, p: Pattern, r: int) -> None:
    """Make W anew from the lines."""
    W, factored, cluster, length = p.W, p.factored, p.cluster, q.y.size
    for k in range(r):
        row = W[factored[k]]
        for i in range(length):
            row[i] = 0.0
    for j in range(q.x.size):
        if cluster[j] >= 0:
            add_multiple(W[cluster[j]][:length], p.sign[j], q.lines[j])
    for k in range(r):
        weigh(q, W[factored[k]])


@kernel
def append(q: Model, p: Pattern, r: int) -> None:
    """Take the cluster `factored[r]`, whose row of W is filled in, into the factor."""
    W, R, factored = p.W, p.R, p.factored
    row, products = W[factored[r]][: q.y.size], new_vector(factored.size)
    if q.form[0] == GRAM:
        by_cluster(p, r + 1, row, products)
    else:
        for k in range(0, r + 1, 4):
            a, b = factored[k], factored[min(k + 1, r)]
            c, d = factored[min(k + 2, r)], factored[min(k + 3, r)]
            row_a, row_b, row_c, row_d = W[a], W[b], W[c], W[d]
            sum_a = sum_b = sum_c = sum_d = 0.0
            for i in range(row.size):
                entry = row[i]
                sum_a += row_a[i] * entry
                sum_b += row_b[i] * entry
                sum_c += row_c[i] * entry
                sum_d += row_d[i] * entry
            products[a], products[b], products[c], products[d] = sum_a, sum_b, sum_c, sum_d
    column, square = new_vector(r), products[factored[r]]
    for k in range(r):
        column[k] = products[factored[k]]
    forward_solve(R, column)
    for k in range(r):
        R[k][r] = column[k]
    # Columns that cancel have no curvature at all: any tiny one sends their cluster to zero.
    ridge = p.ridge[factored[r]] = RIDGE * square if square > 0 else 1e-100
    rest = square - dot(column, column)
    R[r][r] = math.sqrt(rest + ridge if rest > 0 else ridge)
    p.work[0] += r * r / 2 + row.size * (8 if q.form[0] == GRAM else r / 2)
    release((products, column))


@subroutine
def remove(p: Pattern, r: int, cluster: int) -> None:
    """Take a cluster out of the factor, by Givens rotations. Its number becomes `factored[r-1]`."""
    R, factored = p.R, p.factored
    at = position(factored, cluster)
    for i in range(at + 1):
        row = R[i]
        for j in range(at, r - 1):
            row[j] = row[j + 1]
    for i in range(at, r - 1):
        factored[i] = factored[i + 1]
        upper, lower = R[i], R[i + 1]
        length = math.sqrt(upper[i] * upper[i] + lower[i + 1] * lower[i + 1])
        cos, sin = upper[i] / length, lower[i + 1] / length
        for j in range(i, r - 1):
            above, below = upper[j], lower[j + 1]
            upper[j] = cos * above + sin * below
            lower[j] = cos * below - sin * above
    factored[r - 1] = cluster
    p.work[0] += r * (r - at)


@subroutine
def dissolve(p: Pattern, r: int, cluster: int, heir: int) -> None:
    """Remove a cluster, and hand its members to `heir`, or with -1 set them to zero."""
    remove(p, r, cluster)
    members, ranked = p.cluster, p.ranked
    for j in range(members.size):
        members[j] = heir if members[j] == cluster else members[j]
    for k in range(position(ranked, cluster), r - 1):
        ranked[k] = ranked[k + 1]


@subroutine
def merge(q: Model, p: Pattern, r: int, one: int, other: int) -> None:
    """Join two clusters of equal magnitude. The later in the factor stays: R remains triangular."""
    R, factored = p.R, p.factored
    i, j = position(factored, one), position(factored, other)
    if i > j:
        i, j = j, i
    gone, kept = factored[i], factored[j]
    for k in range(i + 1):
        R[k][j] += R[k][i]
    add_multiple(p.W[kept][: q.y.size], 1.0, p.W[gone])
    p.gradient[kept] += p.gradient[gone]
    p.ridge[kept] += p.ridge[gone]
    p.size[kept] += p.size[gone]
    dissolve(p, r, gone, kept)


@subroutine
def flip(q: Model, p: Pattern, cluster: int) -> None:
    """Change the signs of a cluster that has passed through zero."""
    R, row, members, sign = p.R, p.W[cluster][: q.y.size], p.cluster, p.sign
    at = position(p.factored, cluster)
    for k in range(at + 1):
        R[k][at] = -R[k][at]
    add_multiple(row, -2.0, row)
    for j in range(members.size):
        if members[j] == cluster:
            sign[j] = -sign[j]
    p.gradient[cluster] = -p.gradient[cluster]
