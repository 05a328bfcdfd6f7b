"""SLOPE as a statistician states it: a mean loss, named weights and standardised features.

The estimators and `slopebench fit` both minimise

    Σᵢ sᵢ loss(yᵢ, aᵢx + c) / Σᵢ sᵢ  +  alpha · Σⱼ λⱼ |x|₍ⱼ₎

and report x and c in the units of the data. Start at `training`.
"""
