"""A compiled parser for well-formed rows. It reads plain numbers, and hands back all other cells.

Its numbers are those of Python's `float`, to the last bit. pandas' fast parser is not exact, and
its exact one and NumPy's take five times as long.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.runtime.jit import Index, Matrix, Text, Vector, fused, kernel, strict, subroutine

NEWLINE, SPACE, QUOTE, PLUS, MINUS, ZERO, NINE, LOWER_E, UPPER_E, TILDE = b'\n "+-09eE~'
# A number with a larger power of ten is left to Python. Up to it, no part of the product below
# overflows or loses bits.
MAX_POWER = 250
# Digits are gathered in an int64 until it reaches this value, as one more could overflow it.
MAX_GATHERED = 10**17
# A bound, with a margin, on the relative error of a product that is kept as a sum of two floats.
PRODUCT_ERROR = 2.0**-98


def scan(text: str, delimiter: str, decimal: str, out: Floats) -> tuple[Indices, list[str]] | None:
    """Parse whole lines into the rows of `out`, as far as their cells are plain numbers.

    Return the positions of the other cells in the flattened `out`, and their text. Return None if
    some line is not exactly one row of `out`.
    """
    data = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    places: Indices = np.empty(out.size, np.int64)
    others, marks = np.empty(data.size, np.uint8), (ord(delimiter), ord(decimal))
    count, size = _scan(data, *marks, out.shape[1], _powers(), out.reshape(-1), places, others)
    if count < 0:
        return None
    return places[:count], others[:size].tobytes().decode(errors="surrogatepass").split("\n")[:-1]


@cache
def _powers() -> Floats:
    """Return a row for each power of ten: its nearest float, and what that float lacks."""
    exact = [Fraction(10) ** k for k in range(-MAX_POWER, MAX_POWER + 1)]
    return np.array([(float(each), float(each - Fraction(float(each)))) for each in exact])


@kernel
@strict
def _scan(
    data: Text, delimiter: int, decimal: int, width: int, powers: Matrix, out: Vector,
    places: Index, others: Text,
) -> tuple[int, int]:  # fmt: skip
    """Return the number of other cells and the bytes of their text, or -1 for a malformed line.

    Their text goes to `others`, a line for each. A row with no `visible` character is malformed.
    """
    at, count, size, column, visible = 0, 0, 0, 0, False
    for place in range(out.size):
        if at >= data.size:
            return -1, 0
        while data[at] == SPACE:
            at += 1
        quoted = data[at] == QUOTE
        at += quoted
        start = at
        at, plain, value = _number(data, at, decimal, powers)
        if quoted:
            plain = plain and data[at] == QUOTE
            at += plain
        if plain and (data[at] == delimiter or data[at] == NEWLINE):
            out[place], visible = value, True
        else:
            at, size, has_text = _copy_cell(data, start, quoted, delimiter, others, size)
            if at < 0:
                return -1, 0
            places[count], count, visible = place, count + 1, visible or has_text

        column += 1
        if column == width:
            if data[at] != NEWLINE or not visible:
                return -1, 0
            column, visible = 0, False
        elif data[at] != delimiter:
            return -1, 0
        at += 1
    return count, size


@subroutine
@strict
def _number(data: Text, at: int, decimal: int, powers: Matrix) -> tuple[int, bool, float]:
    """Read a number from `at`. Return its end, whether it could be read exactly, and its value."""
    negative = data[at] == MINUS
    at += negative or data[at] == PLUS
    # The number is (whole + tail) · 10^power. `tail` holds the digits that do not fit in `whole`.
    whole, tail, unit, power, digits, fraction = 0, 0.0, 1.0, 0, 0, 0
    while True:
        digit = int(data[at]) - ZERO
        if 0 <= digit <= 9:
            digits += 1
            if whole < MAX_GATHERED:
                whole, power = 10 * whole + digit, power - fraction
            else:
                unit *= 0.1
                tail, power = tail + digit * unit, power + 1 - fraction
        elif data[at] == decimal and not fraction:
            fraction = 1
        else:
            break
        at += 1
    if data[at] == LOWER_E or data[at] == UPPER_E:
        at, exponent = _exponent(data, at + 1)
        power += exponent
    if digits == 0 or abs(power) > MAX_POWER:
        return at, False, 0.0
    # Multiply in twice the precision. If both ends of the error bound round to the same float,
    # that is the right one. Otherwise the cell is left to Python.
    high, ten = float(whole), powers[power + MAX_POWER]
    product = fused(high, ten[0], 0.0)
    rest = fused(high, ten[0], -product) + high * ten[1]
    rest += (float(whole - int(high)) + tail) * ten[0]
    value = product + (rest + PRODUCT_ERROR * product)
    return at, value == product + (rest - PRODUCT_ERROR * product), -value if negative else value


@subroutine
def _exponent(data: Text, at: int) -> tuple[int, int]:
    """Read a whole number from `at`, and return its end and value. No digit gives a huge value."""
    sign, exponent = -1 if data[at] == MINUS else 1, 0
    at += sign < 0 or data[at] == PLUS
    if not ZERO <= data[at] <= NINE:
        return at, MAX_GATHERED
    while ZERO <= data[at] <= NINE and exponent < MAX_GATHERED:
        exponent, at = 10 * exponent + int(data[at]) - ZERO, at + 1
    return at, sign * exponent


@subroutine
def _copy_cell(
    data: Text, at: int, quoted: bool, delimiter: int, others: Text, size: int
) -> tuple[int, int, bool]:
    """Append the cell at `at` to the `size` bytes of `others`, as a line without its quotes.

    Return the cell's end, or -1 if its quote stays open; the new size; and whether it is visible.
    """
    visible = False
    while data[at] != NEWLINE and (quoted or data[at] != delimiter):
        if quoted and data[at] == QUOTE:
            at += 1
            if data[at] != QUOTE:
                quoted = False
                break
        visible = visible or SPACE < data[at] <= TILDE
        others[size], size, at = data[at], size + 1, at + 1
    others[size] = NEWLINE
    return -1 if quoted else at, size + 1, visible
