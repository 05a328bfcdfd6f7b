"""The schema of a config, which says which solvers run on which problems.

docs/reference/configs.md describes the keys.
"""

import math
import shlex
from itertools import product
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from slopebench.bench.config.weights import Weights
from slopebench.bench.exchange import FORMATS
from slopebench.bench.records.schema import Option, Origin, WarmUpShape
from slopebench.datasets.catalogue import catalogue, require_known
from slopebench.datasets.synthetic import Synthetic
from slopebench.model.designs.polynomial import MAX_DEGREE
from slopebench.model.families import DEFAULT_LOSS, FAMILIES, loss_named
from slopebench.readers.options import ReadOptions
from slopebench.readers.yamlfile.schema import Schema, as_list, matching_choice
from slopebench.runtime.memory import size_text

# The most runs that a config may ask for. Each writes a file, and takes 0.1 s at the very least.
MAX_RUNS = 100_000
# The most solutions that a config may ask for, over all its runs: a hundred times the paper's grid.
MAX_POINTS = 1_000_000
# Roughly the memory that the report needs for each solution. It is used only in an error message.
POINT_BYTES = 2000


def _split_command(given: Any) -> Any:
    """Return a command as a list of words. A string is split as a shell would split it."""
    words = shlex.split(given) if isinstance(given, str) else as_list(given)
    if not words:
        raise ValueError("the command is empty")
    return [str(word) if isinstance(word, int | float) else word for word in words]


class SolverEntry(Schema):
    """One entry of `solvers`: a solver's name, `file.py:function`, or a command.

    An option may have a list of values. Each combination of values is run as a *variant*.
    """

    name: str = Field(min_length=1)
    label: str | None = Field(default=None, min_length=1)
    options: dict[str, Any] = Field(default_factory=dict)
    command: Annotated[tuple[str, ...], BeforeValidator(_split_command)] = ()
    format: Literal[tuple(FORMATS)] = "mat"  # type: ignore[valid-type]
    files: Annotated[tuple[str, ...], BeforeValidator(as_list)] = ()
    # Seconds beyond the time limit, for a command to start. Octave takes one, and MATLAB several.
    startup: float = Field(default=10, ge=0)
    warm_up_shape: WarmUpShape = "tiny"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.command:
            for key in self.model_fields_set & {"format", "files", "startup"}:
                raise ValueError(f"{key} is for a solver with a command")
            return self
        for name in self.options:
            if name in ("input", "output") or not any(f"{{{name}}}" in w for w in self.command):
                raise ValueError(f"the command has no field {{{name}}} that an option could fill")
        return self

    @field_validator("options")
    @classmethod
    def _options_are_scalars(cls, options: dict[str, Any]) -> dict[str, Any]:
        for name, given in options.items():
            if given == [] or not all(isinstance(value, Option) for value in as_list(given)):
                raise ValueError(
                    f"{name} must be a number, a word, true or false, or a list of them"
                )
        return options

    def count(self) -> int:
        """Return the number of variants, without building them."""
        return math.prod(len(as_list(given)) for given in self.options.values())

    def variants(self) -> list[dict[str, Option]]:
        """Return every combination of the options' values."""
        values = product(*map(as_list, self.options.values()))
        return [dict(zip(self.options, chosen, strict=True)) for chosen in values]


# A bare string in `solvers` stands for an entry with that name.
_Named = BeforeValidator(lambda given: {"name": given} if isinstance(given, str) else given)
_Solvers = Annotated[tuple[Annotated[SolverEntry, _Named], ...], BeforeValidator(as_list)]
_Seeds = Annotated[
    tuple[Annotated[int, Field(ge=0)], ...], BeforeValidator(as_list), Field(min_length=1)
]
_Weights = Annotated[tuple[Weights, ...], BeforeValidator(as_list)]


class SeededSynthetic(Synthetic):
    """A synthetic problem whose `seed` may be a list."""

    seed: _Seeds = (0,)  # type: ignore[assignment]

    @field_validator("seed")
    @classmethod
    def _distinct(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is listed twice")
        return seeds


class ProblemEntry(Schema):
    """One entry of `problems`: data from the catalogue, a file or a seed, and the model to fit."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str | None = Field(default=None, min_length=1)
    dataset: str | None = None
    file: Path | None = None
    read: ReadOptions = ReadOptions()
    synthetic: SeededSynthetic | None = None  # a plain `Synthetic` after `by_seed`
    degree: int | None = Field(default=None, ge=1, le=MAX_DEGREE)
    matrix_free: bool = False
    standardize: bool = False
    loss: Literal[tuple(FAMILIES)] = DEFAULT_LOSS  # type: ignore[valid-type]
    reference: str | None = None  # a class of the multinomial loss, or "last"
    intercept: bool = False
    weights: _Weights = ()
    solvers: _Solvers = ()

    _family_and_seed: tuple[str | None, int | None] = (None, None)

    @field_validator("dataset")
    @classmethod
    def _in_catalogue(cls, name: str | None) -> str | None:
        if name is not None:
            name = matching_choice(name, catalogue())
            require_known(name, catalogue())
        return name

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(each is not None for each in (self.dataset, self.file, self.synthetic)) != 1:
            raise ValueError("give exactly one of the keys dataset, file and synthetic")
        if "read" in self.model_fields_set and self.file is None:
            raise ValueError("read is for a file only")
        if self.reference is not None and not loss_named(self.loss).multiclass:
            raise ValueError("reference is for the multinomial loss")
        if self.matrix_free and not self.expansion_degree:
            raise ValueError("matrix_free needs a degree")
        return self

    @property
    def expansion_degree(self) -> int | None:
        """The polynomial expansion's degree: the config's, or else the catalogue's, or None."""
        return self.degree or (catalogue()[self.dataset].recipe.degree if self.dataset else None)

    @property
    def origin(self) -> Origin:
        return "synthetic" if self.synthetic else "file" if self.file else "catalogue"

    @property
    def display_name(self) -> str:
        """The problem's name in the report and for --dataset."""
        return self.name or self.dataset or (self.file.name if self.file else "synthetic")

    @property
    def family_and_seed(self) -> tuple[str | None, int | None]:
        """The entry's name and this problem's seed if `by_seed` split it, or else two Nones."""
        return self._family_and_seed

    @property
    def seed_count(self) -> int:
        """The number of problems that `by_seed` returns."""
        return len(self.synthetic.seed) if self.synthetic else 1

    def by_seed(self) -> list["ProblemEntry"]:
        """Return one problem for each seed of a synthetic entry, or else only this entry."""
        if not self.synthetic:
            return [self]
        found, keys = [], self.synthetic.model_dump()
        for seed in self.synthetic.seed:
            problem = self.model_copy(
                update={"synthetic": Synthetic.model_validate(keys | {"seed": seed})}
            )
            if self.seed_count > 1:
                problem = problem.model_copy(update={"name": f"{self.display_name} seed {seed}"})
                problem._family_and_seed = self.display_name, seed
            found.append(problem)
        return found


class Settings(Schema):
    """The top level of a config."""

    # Each problem must have these keys, or inherit them from the top level.
    required_keys: ClassVar[tuple[str, ...]] = ("solvers", "weights")

    description: str = ""
    stop: Literal["gap", "paper"] = "gap"
    tol: float = Field(default=1e-6, gt=0)
    time_limit: float | None = Field(default=None, gt=0)
    solvers: _Solvers = ()
    weights: _Weights = ()
    problems: tuple[ProblemEntry, ...] = Field(min_length=1)

    @field_validator("time_limit", mode="before")
    @classmethod
    def _none(cls, given: Any) -> Any:
        return None if given == "none" else given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for number, problem in enumerate(self.problems):
            for key in self.required_keys:
                if not (getattr(problem, key) or getattr(self, key)):
                    raise ValueError(f"problems[{number}] has no {key}, nor has the top level")
        return self

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        runs = points = 0
        for problem in self.problems:
            solvers = sum(solver.count() for solver in problem.solvers or self.solvers)
            solvers = problem.seed_count * max(solvers, 1)
            for sweeps, size in (each.counts() for each in problem.weights or self.weights):
                runs, points = runs + solvers * sweeps, points + solvers * size
            if points > MAX_POINTS:
                raise ValueError(
                    f"{points:,} points would need over {size_text(points * POINT_BYTES)}; the "
                    f"limit is {MAX_POINTS:,} points, over all solvers"
                )
            if runs > MAX_RUNS:
                raise ValueError(f"it asks for {runs:,} runs or more; the limit is {MAX_RUNS:,}")
        return self


class ProblemsOnly(Settings):
    """The top level of a config that need not list solvers, for `slopebench export`."""

    required_keys = ("weights",)
