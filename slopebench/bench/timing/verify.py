"""Recomputes the certificate of a solver's answers, whatever the solver claims about them."""

from numbers import Integral

import numpy as np
import scipy.sparse as sp

from slopebench.bench.adapters.base import Answer
from slopebench.bench.config.weights import Sequences
from slopebench.bench.records.schema import Point, Status, TracePoint
from slopebench.bench.task import Outcome, Task
from slopebench.bench.timing.answers import checked_x, sparse_row
from slopebench.model.certificate import Rule, certify_all
from slopebench.model.problem import Problem
from slopebench.runtime.blas import serial_blas
from slopebench.solvers.result import Result


def checked_copy(answer: Answer, n: int) -> Answer:
    """Return the answer with x validated and copied to a sparse row that the solver cannot alter.

    The `Result` of a built-in solver is returned unchanged.
    """
    if isinstance(answer.x, Result):
        return answer
    count = int(answer.iterations) if isinstance(answer.iterations, Integral) else None
    return Answer(sparse_row(checked_x(answer.x, n)), count, answer.seconds)


def verify(
    task: Task, problem: Problem, path: Sequences, answers: list[Answer], times: list[float]
) -> Outcome:
    """Certify each x on the whole problem, and give the run its status."""
    rule, points = Rule(task.stop, task.tol), []
    rows = [sparse_row(each.x.x) if isinstance(each.x, Result) else each.x for each in answers]
    with serial_blas:
        certificates = certify_all(problem, path, (row.toarray()[0] for row in rows))
        for answer, seconds, certificate, place in zip(
            answers, times, certificates, path.parameters, strict=False
        ):
            is_result = isinstance(answer.x, Result)
            points.append(
                Point(
                    **vars(certificate),
                    parameters=place,
                    solved=rule.holds(certificate),
                    seconds=seconds,
                    iterations=answer.iterations,
                    inner_iterations=(answer.x.inner_iterations or None) if is_result else None,
                )
            )
    status, message = _status(task, rule, points, answers, sum(times))
    first = answers[0].x
    trace = first.trace if isinstance(first, Result) and task.sweep.kind == "single" else ()
    steps = [TracePoint(**step._asdict()) for step in trace]
    return Outcome(status, message, [sum(times)], points, sp.vstack(rows, format="csr"), [steps])


def _status(
    task: Task, rule: Rule, points: list[Point], answers: list[Answer], seconds: float
) -> tuple[Status, str]:
    """Return the run's status and its message. The first unsolved point decides a failure."""
    if len(points) < len(task.sweep.points) or seconds >= (task.time_limit or np.inf):
        return "time_limit", ""
    for point, answer in zip(points, answers, strict=True):
        if not point.solved:
            claim = answer.x.status if isinstance(answer.x, Result) else None
            if claim in ("max_iter", "time_limit"):
                return claim, ""
            return "uncertified", f"the error under the rule is {rule.error(point):.2e}"
    return "solved", ""
