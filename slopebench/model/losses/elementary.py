"""The exponential and the logarithm of a vector, in a form that the compiler vectorises.

A smooth loss spends most of its time in these two functions. The C library's versions take one
number at a time, and several times as long. Both functions here split off a power of two by working
on the float's bits, and sum a series for the rest. They are accurate to about two units in the last
place.
"""

import math

from slopebench.runtime.jit import Vector, bits, from_bits, strict, subroutine

# Exponents are clipped to plus or minus this. exp(600) leaves room for a few more factors before it
# overflows, and exp(−600) is not subnormal.
MAX_EXPONENT = 600.0

# log 2 as a sum of two parts. The first has so few bits that its product with an exponent is exact.
_LOG_2_HIGH = 0.693145751953125
_LOG_2_LOW = 1.42860682030941723212e-6
_INVERSE_LOG_2 = 1 / math.log(2)
# Adding this to a number rounds it to an integer, which ends up in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# The bit patterns of _ROUNDER and of √½.
_ROUNDER_BITS = 0x4338000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# The bias of a float64's exponent, and the number of bits in its fraction.
_BIAS, _FRACTION_BITS = 1023, 52


@subroutine
@strict
def exp_in_place(v: Vector) -> None:
    """Replace v by exp(v), after clipping v to ±MAX_EXPONENT."""
    for i in range(v.size):
        x = MAX_EXPONENT if v[i] > MAX_EXPONENT else v[i]
        x = -MAX_EXPONENT if x < -MAX_EXPONENT else x
        rounded = x * _INVERSE_LOG_2 + _ROUNDER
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
    """Replace v by log(offset + v). The log of zero is about −709, not minus infinity.

    The rounding error of the sum is corrected for, so an offset of 1 gives an accurate log1p.
    """
    for i in range(v.size):
        u = offset + v[i]
        shifted = bits(u) - _ROOT_HALF_BITS + (_BIAS << _FRACTION_BITS)
        exponent = ((shifted >> _FRACTION_BITS) & 0xFFF) - _BIAS
        mantissa = from_bits(bits(u) - (exponent << _FRACTION_BITS))  # between √½ and √2
        power = from_bits(exponent + _ROUNDER_BITS) - _ROUNDER
        s = (mantissa - 1.0) / (mantissa + 1.0)  # log(rest) = 2 artanh(s)
        t = s * s
        tail = 2 / 13 + t * (2 / 15 + t * (2 / 17 + t * (2 / 19 + t * (2 / 21))))
        tail = t * (2 / 3 + t * (2 / 5 + t * (2 / 7 + t * (2 / 9 + t * (2 / 11 + t * tail)))))
        rounding_correction = (v[i] - (u - offset)) / (u if u else 1.0)
        v[i] = power * _LOG_2_HIGH + (
            2.0 * s + (s * tail + (power * _LOG_2_LOW + rounding_correction))
        )
