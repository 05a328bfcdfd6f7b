"""Newton's method with a line search, for a loss in a few coefficients that have no penalty."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from slopebench.model.arrays import Floats
from slopebench.model.losses.base import Fit, Loss
from slopebench.runtime import clock

# The method usually takes a handful of steps. A coefficient that has no finite estimate grows by
# about one unit in each step, which takes many more.
MAX_STEPS = 200
# It stops after a step that predicts a decrease below this fraction of the loss, because the
# remaining error is then rounding.
FINAL_DECREASE = 1e-12
# A step that predicts a decrease below this fraction of the loss is not even taken.
NEGLIGIBLE_DECREASE = 1e-24
# The line search treats changes below this fraction of the loss as rounding.
ROUNDING = 1e-12
# The line search gives up at this step length.
MIN_STEP = 1e-12


class Minimum(NamedTuple):
    """Where Newton's method ended."""

    x: Floats
    fit: Fit
    # "stalled" means that the line search failed. "unbounded" means that the loss was not above the
    # floor, which includes NaN, or that it still fell in the last step allowed.
    status: Literal["converged", "stalled", "unbounded"]
    change: Floats  # the change of z that the last full step would make


def minimise(
    loss: Loss,
    start: tuple[Floats, Floats, Fit],
    newton_step: Callable[[Fit], tuple[Floats, Floats]],
    null_loss: float,
    floor: float = -math.inf,
) -> Minimum:
    """Minimise the loss from `start`, which holds the coefficients x, the predictor z and its fit.

    `newton_step` returns the full step at a fit, as a change of x and of z. `null_loss` is a
    typical value of the loss, which sets the scale of rounding. A loss that falls to `floor` counts
    as unbounded.
    """
    x, z, fit = start
    change = z
    for _ in range(MAX_STEPS):
        clock.checkpoint()
        if not fit.value > floor:
            break
        (move, change), step = newton_step(fit), 1.0
        decrease, scale = -float(fit.gradient @ change), fit.value + ROUNDING * null_loss
        if decrease <= NEGLIGIBLE_DECREASE * scale:
            return Minimum(x, fit, "converged", change)
        allowed = fit.value + ROUNDING * scale + loss.rounding(fit)
        while not (trial := loss.fit(z + step * change)).value <= allowed:
            if (step := step / 4) < MIN_STEP:
                return Minimum(x, fit, "stalled", change)
        x, z, fit = x + step * move, z + step * change, trial
        if decrease <= FINAL_DECREASE * scale + loss.least_decrease(fit):
            return Minimum(x, fit, "converged", change)
    return Minimum(x, fit, "unbounded", change)
