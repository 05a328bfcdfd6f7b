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
    """A quadratic loss, and the vectors in which pivoting leaves its answer.

    In the form GRAM, `matrix` is the Hessian H, and the gradient is y = Hx − b. In the form
    COLUMNS, it is Aᵀ, and the loss is ½‖y‖² for y = PCDAx − b. Each of P, C and D is skipped if its
    array is empty.
    """

    form: Index  # one entry
    matrix: Matrix
    # How many columns each coefficient stands for. That of a bundle has their mean as its column.
    multiplicities: Index
    roots: Vector  # D multiplies by these roots of the curvatures
    coupling: Matrix  # C multiplies the classes of sample i by I − wwᵀ, for w = coupling[:, i]
    axes: Matrix  # P projects out these orthonormal rows, which stand for the intercepts
    b: Vector
    y: Vector
    g: Vector  # the gradient; in the form GRAM it is y itself
    x: Vector


class Pattern(NamedTuple):
    """A cluster keeps its number for as long as it exists. Their count, r, is passed separately."""

    # By coefficient:
    cluster: Index  # its cluster's number, or -1 for a zero
    sign: Vector  # its sign, times its multiplicity
    # By cluster number:
    W: Matrix  # the signed sum of the members' rows of the model's matrix, times PCD
    magnitude: Vector
    gradient: Vector  # of the loss, in the magnitude
    ridge: Vector
    size: Index  # the sum of the members' multiplicities
    # The clusters' numbers in two orders:
    ranked: Index  # by falling magnitude
    factored: Index  # as in the factor, followed by the unused numbers
    R: Matrix  # upper triangular: RᵀR is the Hessian in the magnitudes, plus diag(ridge)
    work: Vector  # one entry: the cost so far


@subroutine
def position(array: Index, value: int) -> int:
    at = 0
    while array[at] != value:
        at += 1
    return at


@subroutine
def couple(model: Model, v: Vector, inverse: bool) -> None:
    """Multiply v by the matrix C of the model, or by its inverse."""
    count, m = model.coupling.shape[0], model.coupling.shape[1]
    if not count:
        return
    along, rest = new_vector(m), new_vector(m if inverse else 0)
    for i in range(m):
        along[i] = 0.0
    for i in range(rest.size):
        rest[i] = -1.0
    for k in range(count):
        w, part = model.coupling[k], v[k * m :]
        for i in range(m):
            along[i] += w[i] * part[i]
        for i in range(rest.size):
            rest[i] += w[i] * w[i]
    for i in range(rest.size):
        along[i] /= rest[i]
    for k in range(count):
        w, part = model.coupling[k], v[k * m :]
        for i in range(m):
            part[i] -= along[i] * w[i]
    release((along, rest))


@subroutine
def apply_pcd(model: Model, v: Vector) -> None:
    """Multiply v by the model's PCD."""
    roots = model.roots
    for i in range(roots.size):
        v[i] *= roots[i]
    couple(model, v, False)
    for k in range(model.axes.shape[0]):
        add_multiple(v[: roots.size], -dot(model.axes[k], v), model.axes[k])


@subroutine
def by_cluster(pattern: Pattern, r: int, v: Vector, out: Vector) -> None:
    """Write the signed sum of v over each of the factor's first r clusters into `out`."""
    cluster, sign, factored = pattern.cluster, pattern.sign, pattern.factored
    for k in range(r):
        out[factored[k]] = 0.0
    for j in range(v.size):
        if cluster[j] >= 0:
            out[cluster[j]] += sign[j] * v[j]


@subroutine
def forward_solve(R: Matrix, v: Vector) -> None:
    """Replace v by R⁻ᵀv, reading two rows of R at a time."""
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
    """Replace v by R⁻¹v, reading two rows of R at a time."""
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
def fill_rows(model: Model, pattern: Pattern, r: int) -> None:
    """Compute W anew from the model's matrix."""
    W, factored, cluster, length = pattern.W, pattern.factored, pattern.cluster, model.y.size
    for k in range(r):
        row = W[factored[k]]
        for i in range(length):
            row[i] = 0.0
    for j in range(model.x.size):
        if cluster[j] >= 0:
            add_multiple(W[cluster[j]][:length], pattern.sign[j], model.matrix[j])
    for k in range(r):
        apply_pcd(model, W[factored[k]])


@kernel
def append(model: Model, pattern: Pattern, r: int) -> None:
    """Take the cluster `factored[r]`, whose row of W is filled in, into the factor."""
    W, R, factored = pattern.W, pattern.R, pattern.factored
    row, products = W[factored[r]][: model.y.size], new_vector(factored.size)
    if model.form[0] == GRAM:
        by_cluster(pattern, r + 1, row, products)
    else:
        for k in range(r + 1):
            products[factored[k]] = dot(row, W[factored[k]])
    column, square = new_vector(r), products[factored[r]]
    for k in range(r):
        column[k] = products[factored[k]]
    forward_solve(R, column)
    for k in range(r):
        R[k][r] = column[k]
    # A cluster whose columns cancel has no curvature. A tiny one makes its step end on a kink.
    ridge = pattern.ridge[factored[r]] = RIDGE * square if square > 0 else 1e-100
    rest = square - dot(column, column)
    R[r][r] = math.sqrt(rest + ridge if rest > 0 else ridge)
    pattern.work[0] += r * r / 2 + row.size * (8 if model.form[0] == GRAM else r / 2)
    release((products, column))


@subroutine
def remove(pattern: Pattern, r: int, cluster: int) -> None:
    """Take a cluster out of the factor, by Givens rotations. Its number becomes `factored[r-1]`."""
    R, factored = pattern.R, pattern.factored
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
    pattern.work[0] += r * (r - at)


@subroutine
def dissolve(pattern: Pattern, r: int, cluster: int, into: int) -> None:
    """Remove a cluster, and move its members to the cluster `into`, or with -1 to zero."""
    remove(pattern, r, cluster)
    members, ranked = pattern.cluster, pattern.ranked
    for j in range(members.size):
        members[j] = into if members[j] == cluster else members[j]
    for k in range(position(ranked, cluster), r - 1):
        ranked[k] = ranked[k + 1]


@subroutine
def merge(model: Model, pattern: Pattern, r: int, one: int, other: int) -> None:
    """Join two clusters of equal magnitude. Keeping the later one keeps R triangular."""
    R, factored = pattern.R, pattern.factored
    i, j = position(factored, one), position(factored, other)
    if i > j:
        i, j = j, i
    gone, kept = factored[i], factored[j]
    for k in range(i + 1):
        R[k][j] += R[k][i]
    add_multiple(pattern.W[kept][: model.y.size], 1.0, pattern.W[gone])
    pattern.gradient[kept] += pattern.gradient[gone]
    pattern.ridge[kept] += pattern.ridge[gone]
    pattern.size[kept] += pattern.size[gone]
    dissolve(pattern, r, gone, kept)


@subroutine
def flip(model: Model, pattern: Pattern, cluster: int) -> None:
    """Change the signs of a cluster that has passed through zero."""
    R, members, sign = pattern.R, pattern.cluster, pattern.sign
    row = pattern.W[cluster][: model.y.size]
    at = position(pattern.factored, cluster)
    for k in range(at + 1):
        R[k][at] = -R[k][at]
    add_multiple(row, -2.0, row)
    for j in range(members.size):
        if members[j] == cluster:
            sign[j] = -sign[j]
    pattern.gradient[cluster] = -pattern.gradient[cluster]
