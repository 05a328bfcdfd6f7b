"""The base class of the designs that present another design in a changed form, without a copy."""

from slopebench.model.arrays import Indices
from slopebench.model.designs.base import Design


class WrappingDesign(Design):
    """A design that reads its entries from `base`, and so shares its storage and its held columns.

    The shape and the cost are those of the base unless a subclass sets others. A subclass defines
    its products, and `hold`, which wraps the columns that the base holds.
    """

    def __init__(self, base: Design) -> None:
        self.base, self.shape, self.cost = base, base.shape, base.cost
        self.remote, self.budget = base.remote, base.budget

    def release(self) -> None:
        self.base.release()

    def held(self) -> Indices:
        return self.base.held()

    def require_finite(self) -> None:
        self.base.require_finite()
