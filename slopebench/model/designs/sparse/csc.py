"""Kernels on compressed sparse columns: the stored entries, their rows, and each column's start."""

from slopebench.model.jit import (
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
    for j in range(first, last):
        at, stop = starts[j], starts[j + 1]
        # Two running sums by hand: left alone, the compiler uses gathers, which are slower.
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
    target = 0
    for j in range(starts.size - 1):
        for at in range(starts[j], starts[j + 1]):
            number = numbers[rows[at]]
            new_data[target], new_rows[target] = data[at], number
            target += number >= 0
        new_starts[j + 1] = target


@kernel
def densify(data: Entries, rows: Positions, starts: Index, out: Matrix) -> None:
    for j in range(starts.size - 1):
        for at in range(starts[j], starts[j + 1]):
            out[j, rows[at]] += data[at]


@kernel
def column_squares(
    data: Entries, rows: Positions, starts: Index, column: Vector, out: Vector
) -> None:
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
    half: bool,
    out: Matrix,
) -> None:
    """With `half`, from the diagonal on only."""
    for k in range(columns.size):
        target, least = out[k], columns[k] if half else 0
        for at in range(starts[columns[k]], starts[columns[k] + 1]):
            row = rows[at]
            factor, first, other = data[at] * weights[row], row_starts[row], row_starts[row + 1] - 1
            while other >= first and row_columns[other] >= least:
                target[row_columns[other]] += factor * row_data[other]
                other -= 1


@kernel
def moments(
    data: Entries,
    rows: Positions,
    starts: Index,
    shares: Vector,
    weighted_rows: int,
    y: Vector,
    first: int,
    last: int,
    sums: Matrix,
) -> bool:
    """Means, variances and products with y. They are void, and it is true, if a row may repeat."""
    unordered = False
    for j in range(first, last):
        rough = product = stored = 0.0
        count, before = 0, -1
        for at in range(starts[j], starts[j + 1]):
            share = shares[rows[at]]
            unordered |= rows[at] <= before
            before = rows[at]
            count += share > 0
            stored += share
            rough += share * data[at]
            product += y[rows[at]] * data[at]
        zeros = 1 - stored if count < weighted_rows and stored < 1 else 0.0
        offset, square = -zeros * rough, zeros * rough * rough
        for at in range(starts[j], starts[j + 1]):
            deviation = exact_difference(data[at], rough)
            offset += shares[rows[at]] * deviation
            square += shares[rows[at]] * deviation * deviation
        sums[0, j], sums[1, j], sums[2, j] = rough + offset, square - offset * offset, product
    return unordered
