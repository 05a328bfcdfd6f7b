"""A compiled parser for well-formed rows. It reads plain numbers, and hands back all other cells.

Its numbers are those of Python's `float`, to the last bit. pandas' fast parser is not exact, and
its exact one and NumPy's take five times as long.
"""

from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats, Indices
from slopebench.runtime.jit import Index, Matrix, Text, Vector, fused, kernel, strict

NEWLINE, SPACE, QUOTE, PLUS, MINUS, ZERO, NINE, LOWER_E, UPPER_E, TILDE = b'\n "+-09eE~'
# Within this power of ten, no part of a product overflows or loses bits.
MAX_POWER = 250
# Digits are gathered in an integer until it reaches this, as one more could overflow it.
FULL = 10**17
# A bound on the relative error of a product in two floats, with a margin.
ERROR = 2.0**-98


def scan(text: str, delimiter: str, decimal: str, wanted: Any, out: Floats) -> Any:
    """Write the plain numbers of whole lines, and return the other cells with their flat places.

    Those in the columns `wanted` are returned too. None unless each line is a row of `out`.
    """
    data = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
    places: Indices = np.empty(out.size, np.int64)
    others, marks = np.empty(data.size, np.uint8), (ord(delimiter), ord(decimal))
    count, size = _scan(data, *marks, wanted, _powers(), out.reshape(-1), places, others)
    if count < 0:
        return None
    return places[:count], others[:size].tobytes().decode(errors="surrogatepass").split("\n")[:-1]


@cache
def _powers() -> Floats:
    """Those of ten, each as the sum of two floats."""
    exact = [Fraction(10) ** k for k in range(-MAX_POWER, MAX_POWER + 1)]
    return np.array([(float(each), float(each - Fraction(float(each)))) for each in exact])


@kernel
@strict
def _scan(
    data: Text, delimiter: int, decimal: int, wanted: Index, powers: Matrix, out: Vector,
    places: Index, others: Text,
) -> tuple[int, int]:  # fmt: skip
    at, count, size, column, visible = 0, 0, 0, 0, False
    for place in range(out.size):
        if at >= data.size:
            return -1, 0
        while data[at] == SPACE:
            at += 1
        quoted = data[at] == QUOTE
        at += quoted
        start, negative = at, data[at] == MINUS
        at += negative or data[at] == PLUS

        # The number is (whole + tail) · 10^power.
        whole, tail, unit, power, digits, fraction = 0, 0.0, 1.0, 0, 0, 0
        while True:
            digit = int(data[at]) - ZERO
            if 0 <= digit <= 9:
                digits += 1
                if whole < FULL:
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
            sign, exponent = -1 if data[at + 1] == MINUS else 1, 0
            at += 1 + (sign < 0 or data[at + 1] == PLUS)
            digits *= ZERO <= data[at] <= NINE
            while ZERO <= data[at] <= NINE and exponent < FULL:
                exponent, at = 10 * exponent + int(data[at]) - ZERO, at + 1
            power += sign * exponent
        if quoted:
            digits *= data[at] == QUOTE
            at += digits > 0
        plain = digits > 0 and -MAX_POWER <= power <= MAX_POWER and not wanted[column]
        plain = plain and (data[at] == delimiter or data[at] == NEWLINE)
        if plain:
            high, ten = float(whole), powers[power + MAX_POWER]
            product = fused(high, ten[0], 0.0)
            rest = fused(high, ten[0], -product) + high * ten[1]
            rest += (float(whole - int(high)) + tail) * ten[0]
            value = product + (rest + ERROR * product)
            plain = value == product + (rest - ERROR * product)  # or it is too near a tie
            out[place], visible = -value if negative else value, True

        if not plain:
            at = start
            while data[at] != NEWLINE and (quoted or data[at] != delimiter):
                if quoted and data[at] == QUOTE:
                    at += 1
                    if data[at] != QUOTE:
                        quoted = False
                        break
                visible = visible or SPACE < data[at] <= TILDE
                others[size], size, at = data[at], size + 1, at + 1
            if quoted:
                return -1, 0
            others[size], size = NEWLINE, size + 1
            places[count], count = place, count + 1

        column += 1
        if column == wanted.size:
            if data[at] != NEWLINE or not visible:
                return -1, 0
            column, visible = 0, False
        elif data[at] != delimiter:
            return -1, 0
        at += 1
    return count, size
