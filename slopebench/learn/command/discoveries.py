"""Format the result of `slopebench fit --select split` as text, JSON and CSV."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from slopebench.display.text import counted
from slopebench.learn.command.summary import Summary
from slopebench.learn.command.terms import Term, terms_csv, terms_table
from slopebench.learn.selection.select import Selection


class DiscoverySummary(Summary):
    """Formats an `Analysis` that has a `selection`. Its fit is the refit of the discoveries."""

    @property
    def _selection(self) -> Selection:
        assert self.analysis.selection is not None
        return self.analysis.selection

    def _evidence(self, lead: int) -> Term:
        group = list(map(self.analysis.name, self._selection.members(lead).tolist()))
        return {"inclusion_rate": float(self._selection.rates[lead]), "group": group}

    def _selected(self) -> list[Term]:
        values, leads = self._coefficients, self._selection.discoveries().tolist()
        return [self._term(j, coefficient=values.get(j, 0.0)) | self._evidence(j) for j in leads]

    def _candidates(self) -> list[Term]:
        return [self._term(j) | self._evidence(j) for j in self._selection.candidates().tolist()]

    def _how_chosen(self) -> Iterator[str]:
        plan, leads = self.analysis.request.plan, self._selection.leads
        count = np.count_nonzero(leads == np.arange(leads.size))
        yield (
            f"The features form {counted(int(count), 'group')}: each has a lead, and the features "
            f"whose correlation with it is at least {plan.max_correlation:g}."
        )
        yield (
            f"The rows were halved {counted(plan.splits, 'time')}, and the first halves fitted at "
            f"alpha = {self._selection.alpha:.6g}."
        )

    def _findings(self) -> Iterator[str]:
        selection = self._selection
        if count := selection.discoveries().size:
            yield (
                f"\nSelected {counted(count, 'group')}. The coefficients are in the file's units, "
                "and are refitted to the same rows, which tends to overstate them.\n"
            )
        else:
            yield f"\nNothing is selected. {selection.why_empty()}.\n"
        yield terms_table(self._model())
        if candidates := self._candidates():
            yield (
                "The strongest candidates, by the size and agreement of their coefficients in the "
                "two halves. They are NOT discoveries, and may all be false.\n"
            )
            yield terms_table(candidates)

    def _verdict(self) -> str:
        analysis, fits = self.analysis, counted(self._selection.fits, "fit")
        gap = f"a relative duality gap of {analysis.training.settings.tol:g}"
        if analysis.certified:
            return f"Certified: the {fits} to the first halves reached {gap}."
        failed = f"{count} of the {fits}" if (count := self._selection.unsolved) else "the refit"
        return f"NOT certified: {failed} missed {gap}."

    def _document(self) -> dict[str, Any]:
        plan = self.analysis.request.plan
        return super()._document() | {
            "gap": None,
            "objective": None,
            "candidates": self._candidates(),
            "splits": plan.splits,
            "max_correlation": plan.max_correlation,
        }

    def csv(self) -> str:
        terms = [term | {"group": "; ".join(term.get("group", ()))} for term in self._model()]
        return terms_csv(terms, ["feature", "coefficient", "inclusion_rate", "group"])
