"""Kernels on a matrix A in compressed sparse columns.

Each takes A as `data`, `rows` and `starts`, which SciPy calls `data`, `indices` and `indptr`. A
column may list its rows in any order, and entries with the same row add up.
"""

from slopebench.runtime.jit import (
    Entries,
    Index,
    Matrix,
    Positions,
    RowIndex,
    Vector,
    exact_difference,
    kernel,
)


@kernel
def dot_columns(
    data: Entries, rows: Positions, starts: Index, y: Vector, first: int, last: int, out: Vector
) -> None:
    """Set out[j] = A[:, j]ᵀy, for j from `first` to `last - 1`."""
    for j in range(first, last):
        at, stop = starts[j], starts[j + 1]
        # The loop is unrolled into two sums by hand. The compiler would otherwise vectorise it with
        # gather instructions, which are slower.
        even = odd = 0.0
        while at + 1 < stop:
            even += data[at] * y[rows[at]]
            odd += data[at + 1] * y[rows[at + 1]]
            at += 2
        if at < stop:
            even += data[at] * y[rows[at]]
        out[j] = even + odd


@kernel
def add_columns(
    data: Entries, rows: Positions, starts: Index, columns: Index, factors: Vector, out: Vector
) -> None:
    """Add A[:, columns] @ factors to `out`."""
    for k in range(columns.size):
        j, factor = columns[k], factors[k]
        for at in range(starts[j], starts[j + 1]):
            out[rows[at]] += factor * data[at]


@kernel
def gather(
    data: Entries,
    rows: Positions,
    starts: Index,
    columns: Index,
    factors: Vector,
    new_data: Vector,
    new_rows: RowIndex,
) -> None:
    """Copy the entries of some columns, each times its factor, into `new_data` and `new_rows`."""
    target = 0
    for k in range(columns.size):
        factor = factors[k]
        for at in range(starts[columns[k]], starts[columns[k] + 1]):
            new_data[target] = factor * data[at]
            new_rows[target] = rows[at]
            target += 1


@kernel
def renumber(
    data: Entries,
    rows: Positions,
    starts: Index,
    numbers: Index,
    new_data: Vector,
    new_rows: RowIndex,
    new_starts: Index,
) -> None:
    """Copy A, with row i renamed `numbers[i]`, and without the rows whose number is -1.

    To avoid a branch, every entry is written, and one that is dropped is overwritten by the next.
    """
    target = 0
    for j in range(starts.size - 1):
        for at in range(starts[j], starts[j + 1]):
            number = numbers[rows[at]]
            new_data[target], new_rows[target] = data[at], number
            target += number >= 0
        new_starts[j + 1] = target


@kernel
def densify(data: Entries, rows: Positions, starts: Index, out: Matrix) -> None:
    """Add Aᵀ to the dense matrix `out`."""
    for j in range(starts.size - 1):
        for at in range(starts[j], starts[j + 1]):
            out[j, rows[at]] += data[at]


@kernel
def column_squares(
    data: Entries, rows: Positions, starts: Index, column: Vector, out: Vector
) -> None:
    """Set out[j] = ‖A[:, j]‖².

    `column` is scratch space of m zeros, in which repeated rows are added before they are squared.
    """
    for j in range(out.size):
        for at in range(starts[j], starts[j + 1]):
            column[rows[at]] += data[at]
        total = 0.0
        for at in range(starts[j], starts[j + 1]):
            total += column[rows[at]] * column[rows[at]]
            column[rows[at]] = 0.0
        out[j] = total


@kernel
def gram_rows(
    data: Entries,
    rows: Positions,
    starts: Index,
    row_data: Vector,
    row_columns: RowIndex,
    row_starts: Index,
    weights: Vector,
    columns: Index,
    upper_only: bool,
    out: Matrix,
) -> None:
    """Add the rows `columns` of Aᵀ diag(weights) A to `out`.

    The three `row_` arrays hold A again in compressed sparse rows, each sorted by column. With
    `upper_only`, entries to the left of the diagonal are skipped.
    """
    for k in range(columns.size):
        target, first_column = out[k], columns[k] if upper_only else 0
        for at in range(starts[columns[k]], starts[columns[k] + 1]):
            row = rows[at]
            factor, first, other = data[at] * weights[row], row_starts[row], row_starts[row + 1] - 1
            while other >= first and row_columns[other] >= first_column:
                target[row_columns[other]] += factor * row_data[other]
                other -= 1


@kernel
def moments(
    data: Entries,
    rows: Positions,
    starts: Index,
    row_weights: Vector,
    weighted_rows: int,
    y: Vector,
    first: int,
    last: int,
    sums: Matrix,
) -> bool:
    """Set sums[:, j] to column j's weighted mean, its variance and its uncentred product with y.

    Return True if a column's rows do not strictly rise, so that it may list a row twice. The sums
    are then invalid. `weighted_rows` is the number of rows of positive weight.

    A first loop finds a rough mean. A second sums the deviations from that, which gives the
    variance without cancellation, and corrects the mean.
    """
    unordered = False
    for j in range(first, last):
        rough_mean = product = stored_weight = 0.0
        count, previous_row = 0, -1
        for at in range(starts[j], starts[j + 1]):
            weight = row_weights[rows[at]]
            unordered |= rows[at] <= previous_row
            previous_row = rows[at]
            count += weight > 0
            stored_weight += weight
            rough_mean += weight * data[at]
            product += y[rows[at]] * data[at]
        # The weight of the zeros that are not stored. The count makes it exactly 0 in a full
        # column.
        zeros_weight = 1 - stored_weight if count < weighted_rows and stored_weight < 1 else 0.0
        offset, square = -zeros_weight * rough_mean, zeros_weight * rough_mean * rough_mean
        for at in range(starts[j], starts[j + 1]):
            deviation = exact_difference(data[at], rough_mean)
            offset += row_weights[rows[at]] * deviation
            square += row_weights[rows[at]] * deviation * deviation
        sums[0, j], sums[1, j], sums[2, j] = rough_mean + offset, square - offset * offset, product
    return unordered
