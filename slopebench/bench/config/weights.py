"""A config's `weights`, and the weight sequences that they give on some data.

A *sweep* is the list of sequences that one run solves in turn: a single sequence, a path, or one
row of a grid. An *axis* is a key that takes a number, a list or a range: `a`, `w1`, `w2` or
`fraction`. A *point* has one value for each axis, and gives one sequence.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from slopebench.model.arrays import Floats
from slopebench.model.problem import Problem
from slopebench.model.weights import bh_weights, check_weights, oscar_weights
from slopebench.readers.yamlfile.schema import Schema, as_list

_POWERS_OF_N = {"1": 0.0, "sqrt(n)": 0.5, "n": 1.0, "n^2": 2.0}
# For each kind of weights, the sets of keys that may be given together.
_ALLOWED_KEYS = {
    "oscar": ({"a"}, {"w1", "w2", "w2_over", "absolute"}),
    "bh": ({"q", "fraction"},),
    "explicit": ({"values", "fraction"},),
}


class Range(Schema):
    """The values along a path. Each solve starts from the solution for the previous value."""

    start: float = Field(alias="from", ge=0)
    to: float = Field(ge=0)
    points: int = Field(ge=2)
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _has_logarithms(self) -> Self:
        if self.spacing == "log" and not (self.start and self.to):
            raise ValueError("log spacing cannot reach 0")
        return self

    def __str__(self) -> str:
        return f"{self.start:g} to {self.to:g}"

    def values(self) -> list[float]:
        space = np.geomspace if self.spacing == "log" else np.linspace
        return space(self.start, self.to, self.points).tolist()


_Numbers = Annotated[
    tuple[Annotated[float, Field(ge=0)], ...], BeforeValidator(as_list), Field(min_length=1)
]
AxisValues = Annotated[
    Annotated[Range, Tag("<range>")] | Annotated[_Numbers, Tag("<numbers>")],
    Discriminator(lambda given: "<range>" if isinstance(given, dict | Range) else "<numbers>"),
]


class Weights(Schema):
    """One entry of `weights`. A list of numbers gives several instances, and a range a path."""

    kind: Literal["oscar", "bh", "explicit"]
    a: AxisValues | None = None
    w1: AxisValues | None = None
    w2: AxisValues | None = None
    w2_over: Annotated[Literal["1", "sqrt(n)", "n", "n^2"], BeforeValidator(str)] = "1"
    absolute: bool = False
    q: float = Field(default=0.1, gt=0, le=1)
    values: tuple[float, ...] | None = None
    fraction: AxisValues | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given, forms = self.model_fields_set - {"kind"}, _ALLOWED_KEYS[self.kind]
        needed = {"oscar": self.a or (self.w1 and self.w2), "explicit": self.values}
        if not any(given <= form for form in forms) or not needed.get(self.kind, True):
            takes = "; or ".join(", ".join(sorted(form)) for form in forms)
            raise ValueError(f"{self.kind} weights take the keys {takes}")
        if self.values:
            check_weights(self.values, len(self.values))
        axes = self._axes().values()
        least = [
            min(each.start, each.to) if isinstance(each, Range) else min(each) for each in axes
        ]
        if least and not any(least):
            raise ValueError("some of these weights would be all zero")
        return self

    def _axes(self) -> dict[str, Range | tuple[float, ...]]:
        names = ("a", "w1", "w2", "fraction")
        return {name: axis for name in names if (axis := getattr(self, name)) is not None}

    def counts(self) -> tuple[int, int]:
        """Return the number of sweeps and their total number of points, without building them."""
        axes = self._axes().values()
        ranges = [axis.points for axis in axes if isinstance(axis, Range)]
        lists = math.prod(len(axis) for axis in axes if not isinstance(axis, Range))
        return lists * math.prod(ranges[1:]), lists * math.prod(ranges)

    def sweeps(self) -> Iterator["Sweep"]:
        """Yield the sweeps for each combination of the listed numbers.

        With no range, a sweep is a single sequence. One range gives a path. Ranges for both `w1`
        and `w2` give a grid, which has a sweep along `w1` for each value of `w2`.
        """
        axes = self._axes()
        family = self.model_copy(update=dict.fromkeys(axes))
        choices = ([axis] if isinstance(axis, Range) else axis for axis in axes.values())
        for chosen in product(*choices):
            place: dict[str, Any] = dict(zip(axes, chosen, strict=True))
            ranges = {name: at.values() for name, at in place.items() if isinstance(at, Range)}
            fixed = {name: at for name, at in place.items() if not isinstance(at, Range)}
            label = self._label(place)
            if not ranges:
                yield Sweep(family, (fixed,), label, "single")
            elif len(ranges) == 1:
                ((name, values),) = ranges.items()
                yield Sweep(family, tuple(fixed | {name: at} for at in values), label, "path")
            else:
                for row, w2 in enumerate(ranges["w2"]):
                    points = tuple({"w1": w1, "w2": w2} for w1 in ranges["w1"])
                    yield Sweep(family, points, label, "grid", row, len(ranges["w2"]))

    def _label(self, place: dict[str, Any]) -> str:
        text = {name: str(at) if isinstance(at, Range) else f"{at:g}" for name, at in place.items()}
        if self.kind != "oscar":
            stem = f"bh q={self.q:g}" if self.kind == "bh" else "explicit"
            return f"{stem} at {text['fraction']}" if text else stem
        over = "" if self.w2_over == "1" else f" over {self.w2_over}"
        return ", ".join(f"{name}={at}" for name, at in text.items()) + over


@dataclass(frozen=True)
class Sweep:
    """The weight sequences of one run, before they are scaled to the data."""

    family: Weights  # the config's entry, with its axes set to None
    points: tuple[dict[str, float], ...]
    label: str
    kind: Literal["single", "path", "grid"]
    row: int = 0
    rows: int = 1

    def fingerprint(self) -> Any:
        """Return the sweep's part of a run's key: everything that defines the sequences."""
        return self.family.model_dump(exclude_defaults=True), self.points


class Sequences:
    """The weight sequences of a sweep, scaled to a problem's data.

    Iteration builds one sequence at a time, so a long path takes little memory. `parameters` has an
    entry for each sequence: its absolute `w1` and `w2`, or its `fraction` if it has one.
    """

    def __init__(self, sweep: Sweep, problem: Problem) -> None:
        family, self._n = sweep.family, problem.A.shape[1]
        self._base: Floats | None = None
        if family.kind == "oscar":
            # For weights that are all 1, the multiple that gives x = 0 is ‖Aᵀb‖∞.
            lasso = problem.with_weights(np.ones(self._n))
            unit = 1.0 if family.absolute else lasso.zeroing_multiple() or 1.0
            self.parameters = [self._oscar(family, point, unit) for point in sweep.points]
        else:
            base = np.array(family.values) if family.values else bh_weights(self._n, family.q)
            # `fraction` is relative to the smallest multiple of the weights that gives x = 0.
            if sweep.points[0]:
                base *= problem.with_weights(base).zeroing_multiple() or 1.0
            self._base, self.parameters = base, list(sweep.points)

    def _oscar(self, family: Weights, point: dict[str, float], unit: float) -> dict[str, float]:
        """Return the absolute OSCAR parameters w1 and w2 of a point that is in units of `unit`."""
        if "a" in point:  # equation (23) of the paper
            return {"w1": point["a"] * unit, "w2": point["a"] * unit / math.sqrt(self._n)}
        divisor = self._n ** _POWERS_OF_N[family.w2_over]
        return {"w1": point["w1"] * unit, "w2": point["w2"] * unit / divisor}

    def __iter__(self) -> Iterator[Floats]:
        for point in self.parameters:
            if self._base is None:
                yield oscar_weights(self._n, point["w1"], point["w2"])
            else:
                yield point.get("fraction", 1.0) * self._base
