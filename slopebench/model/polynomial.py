"""Pickles of release 0.1 name `PolynomialDesign` by this path."""

from slopebench.model.designs.polynomial import PolynomialDesign

__all__ = ["PolynomialDesign"]
