"""The fields of the stored records and manifests, which runs write and the report reads.

A *record* is the outcome of one solver on one instance. Its *key* is a hash of the data, weights,
solver, stopping rule and code. A *manifest* lists the runs that a config asks for. A *ladder* is a
series of fresh solves (rungs) with tighter tolerances or more iterations, which ends when an answer
is certified.
"""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

FORMAT_VERSION = 3
# As many digits of a commit's hash as git shows in a large repository.
_SHORT_HASH_DIGITS = 10

Option = bool | int | float | str | None
Origin = Literal["catalogue", "file", "synthetic"]
# Whether a plug-in is warmed up on a 4 × 3 problem, or on one with the shape of the real problem.
WarmUpShape = Literal["tiny", "real"]

Status = Literal[
    "solved",  # the recomputed certificate holds at every point
    "uncertified",  # the solver returned, but the certificate fails
    "max_iter",
    "time_limit",
    "memory_limit",
    "nan",
    "error",  # the solver raised
    "crashed",  # the worker process died
    "skipped",  # the solver says that it does not take this problem
]


class Stored(BaseModel):
    """An immutable part of a stored format."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")


class Instance(Stored):
    """A data set with one weight sequence, a path of sequences, or one row of a grid."""

    problem: str  # the data set's name in the config, such as "p3"
    title: str  # such as "pyrim_scaled-expanded5"
    origin: Origin
    confirmed: bool = True  # False is shown as "recipe not confirmed"
    as_in_paper: bool = False  # the catalogue's matrix unchanged, squared loss, no intercept
    matrix_free: bool = False
    loss: str = "squared"
    kind: Literal["single", "path", "grid"] = "single"
    weights: Literal["oscar", "bh", "explicit"]
    label: str  # names the weights within the problem, such as "a=1e-03" or "bh q=0.1 at 0.02"
    a: float | None = None  # the factor of equation (23), for OSCAR weights given that way
    # A grid has one record for each row, so that an interrupted grid can resume. `row` counts from
    # 0. The rows of a grid have the same `problem` and `label`.
    row: int = 0
    rows: int = 1
    # For a synthetic problem with a list of seeds: the problem's name in the config, and the seed.
    family: str | None = None
    seed: int | None = None


class Point(Stored):
    """One solution, with the certificate that was recomputed from it."""

    # The place on a path or grid: "w1" and "w2" as absolute OSCAR weights, or the "fraction" of the
    # smallest multiple of the weights that gives x = 0.
    parameters: dict[str, float] = {}
    solved: bool
    seconds: float
    iterations: int | None = None  # outer iterations; None if the solver does not say
    inner_iterations: int | None = None  # Newton steps
    objective: float
    gap: float
    eta_g: float
    eta_d: float
    eta_kkt: float
    nnz: int  # the paper's count: the largest coefficients that make up 99.9% of the l1 norm
    clusters: int


class TracePoint(Stored):
    """The accuracy on the whole problem after some time."""

    seconds: float
    iteration: int | None
    objective: float
    gap: float
    eta_g: float
    eta_d: float
    # For a rung of a ladder, the tolerance or iteration count of the solve that ended here.
    budget: float | None = None

    @classmethod
    def of(cls, point: Point, budget: float | None = None) -> "TracePoint":
        """Return the trace point with the time and the accuracy of `point`."""
        return cls(iteration=point.iterations, budget=budget, **vars(point))


class Machine(Stored):
    """Where a run took place, read at the time of the run."""

    fingerprint: str  # tells machines apart without naming the host
    cpu: str
    cores: int
    memory_bytes: int
    system: str
    blas: str
    threads: int
    jobs: int  # runs allowed side by side
    versions: dict[str, str]


def with_options(name: str, options: Mapping[str, Option]) -> str:
    """Return a solver's name followed by its options, such as "admm[tau=1.2]"."""
    listed = ",".join(f"{key}={value}" for key, value in options.items())
    return f"{name}[{listed}]" if options else name


class SolverIdentity(Stored):
    """Says which solver a run used, independently of the label that a config gives the solver."""

    # "unknown" occurs only in files that were written in format version 1.
    kind: Literal["built-in", "peer", "plug-in", "command", "unknown"]
    name: str  # such as "admm", "own.py:solve" or an entry point's
    options: dict[str, Option] = {}  # for a built-in solver, only the non-default options

    def __str__(self) -> str:
        return with_options(self.name, self.options)


class Commit(Stored):
    """The version of slopebench's source."""

    hash: str
    dirty: bool  # the package had changes that were not committed

    def __str__(self) -> str:
        return self.hash[:_SHORT_HASH_DIGITS] + ("-dirty" if self.dirty else "")


class PlannedRun(Stored):
    """One solver on one instance."""

    key: str | None  # the record to look for; None if the run could not be planned
    instance: Instance
    solver: str  # the solver's label, unique on the instance, such as "admm[tau=1.2]"
    identity: SolverIdentity
    not_run: str | None = None  # why it could not be planned, such as missing data


class WarmUp(Stored):
    """The evidence on whether a plug-in's time holds all of its work, and none of its compiling."""

    shape: WarmUpShape = "tiny"
    error: str = ""  # the exception that the warm-up raised, if any
    # The time of a benchopt class's `warm_up` and `pre_run_hook` on the real problem.
    untimed_seconds: float = 0.0
    # The time of one more solve, for which the plug-in was not imported afresh.
    second_call_seconds: float | None = None


class Record(Stored):
    """The outcome of one run. The solutions are stored in the same file."""

    format_version: int = FORMAT_VERSION
    key: str
    instance: Instance
    solver: str  # the solver's label
    identity: SolverIdentity
    options: dict[str, Option] = {}
    commit: Commit | None = None  # None where git cannot tell
    # The hashes, by path, of a plug-in's files that the run loaded but that its import statements
    # did not show. The key does not cover these files.
    plugin_files: dict[str, str] = {}
    shape: tuple[int, int]
    stop: str
    tol: float
    time_limit: float | None
    memory_limit: int | None = None
    status: Status
    message: str = ""
    seconds: float | None  # the median of `times`; None if there are none
    # The time of each repeat, or the limit for a solve that was killed at it. There is none for a
    # run that broke down, or was killed while the clock stood still, as in its warm-up.
    times: list[float]
    # The median processor time of a solve, over all threads and the child processes that ended.
    cpu_seconds: float | None = None
    warm_up: WarmUp | None = None  # for a plug-in
    # For a command that reports `times` itself: the median wall-clock time of its whole process.
    wall_seconds: float | None = None
    # The time of one A.T @ b in the worker, on all its threads.
    product_seconds: float | None = None
    peak_memory_bytes: int | None = None
    points: list[Point]  # one for a single instance; none if no solution came back
    trace: list[TracePoint] = []  # of the median repeat, after any lower rungs of a ladder
    machine: Machine
    finished: str  # ISO 8601, UTC


class Manifest(Stored):
    """The runs that the present config asks for. Any other record in the folder is ignored."""

    format_version: int = FORMAT_VERSION
    name: str
    description: str = ""
    stop: str
    tol: float
    time_limit: float | None
    runs: list[PlannedRun]


_FolderName = Annotated[str, Field(pattern=r"^[^./\\][^/\\]*$")]


class PublishedIndex(Stored):
    """The joint reports of a published folder, each with the configs that it covers."""

    format_version: int = FORMAT_VERSION
    reports: dict[_FolderName, Annotated[list[_FolderName], Field(min_length=1)]]
