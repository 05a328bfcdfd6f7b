"""SLOPE as a statistician states it: a mean loss, named weights and standardised features.

The estimators and `slopebench fit` both minimise

    Σᵢ sᵢ loss(yᵢ, aᵢx + c) / Σᵢ sᵢ  +  alpha · Σⱼ λⱼ |x|₍ⱼ₎

and report x and c in the units of the data. Row i has the features aᵢ, the target yᵢ and the sample
weight sᵢ. The weights λ are nonincreasing, and |x|₍ⱼ₎ is the j-th largest magnitude among the
coefficients. Start at `training`.
"""
