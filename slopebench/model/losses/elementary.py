"""The exponential and the logarithm of a vector, in a form that the compiler vectorises.

A smooth loss spends most of its time in these. The C library's take one number at a time, and
several times as long. These are accurate to about two units in the last place.
"""

import math

from slopebench.model.jit import Vector, bits, from_bits, strict, subroutine

# The exponential of this is finite, with room for a few more factors; that of its negative, normal.
MAX_EXPONENT = 600.0

# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG_2_HIGH = 0.693145751953125
_LOG_2_LOW = 1.42860682030941723212e-6
_PER_LOG_2 = 1 / math.log(2)
# Adding this rounds a number to a whole one, and leaves that in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = 0x4338000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_BIAS, _FRACTION_BITS = 1023, 52


@subroutine
@strict
def exp_in_place(v: Vector) -> None:
    """v ← exp(v), with v first held within ±MAX_EXPONENT."""
    for i in range(v.size):
        x = MAX_EXPONENT if v[i] > MAX_EXPONENT else v[i]
        x = -MAX_EXPONENT if x < -MAX_EXPONENT else x
        rounded = x * _PER_LOG_2 + _ROUNDER
        power = rounded - _ROUNDER
        r = x - power * _LOG_2_HIGH - power * _LOG_2_LOW  # so that exp(x) = 2^power · exp(r)
        tail = 1 / 39916800 + r * (1 / 479001600 + r * (1 / 6227020800))
        tail = 1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * tail)))
        tail = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * tail)))
        series = 1.0 + r * (1.0 + r * (0.5 + r * tail))
        v[i] = series * from_bits((bits(rounded) + _BIAS) << _FRACTION_BITS)


@subroutine
@strict
def log_in_place(v: Vector, offset: float) -> None:
    """v ← log(offset + v), also where the sum rounds. Zero gives about −709, not infinity."""
    for i in range(v.size):
        u = offset + v[i]
        shifted = bits(u) - _ROOT_HALF_BITS + (_BIAS << _FRACTION_BITS)
        exponent = ((shifted >> _FRACTION_BITS) & 0xFFF) - _BIAS
        rest = from_bits(bits(u) - (exponent << _FRACTION_BITS))  # between √½ and √2
        power = from_bits(exponent + _ROUNDER_BITS) - _ROUNDER
        s = (rest - 1.0) / (rest + 1.0)  # log(rest) = 2 artanh(s)
        t = s * s
        tail = 2 / 13 + t * (2 / 15 + t * (2 / 17 + t * (2 / 19 + t * (2 / 21))))
        tail = t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11 + t * tail)))))
        lost = (v[i] - (u - offset)) / (u if u else 1.0)
        v[i] = power * _LOG_2_HIGH + (2.0 * s + (s * tail + (power * _LOG_2_LOW + lost)))
