"""Format the result of `slopebench fit --select split` as text, JSON and CSV."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from tabulate import tabulate

from slopebench.display.csv import csv_text
from slopebench.display.text import counted, listed, printable
from slopebench.learn.command.summary import INTERCEPT, Summary
from slopebench.learn.selection.select import Selection
from slopebench.model.arrays import Indices

# The text names up to this many of a group's other members. JSON and CSV name them all.
MAX_NAMED_MEMBERS = 3


class DiscoverySummary(Summary):
    """Formats an `Analysis` that has a `selection`. Its fit is the refit of the discoveries."""

    @property
    def _selection(self) -> Selection:
        assert self.analysis.selection is not None
        return self.analysis.selection

    def _entries(self, features: Indices, *, fitted: bool = True) -> list[dict[str, Any]]:
        """Return what the output says of each feature, by the keys of the JSON."""
        analysis, selection, entries = self.analysis, self._selection, []
        coefficients = analysis.fit.coefficients()[0]
        for j in features.tolist():
            entry = {"feature": analysis.name(j), **analysis.data.describe(analysis.name(j))}
            more: dict[str, Any] = {"coefficient": float(coefficients[j])} if fitted else {}
            if selection.leads[j] == j:
                more["inclusion_rate"] = float(selection.rates[j])
                more["group"] = list(map(analysis.name, selection.members(j).tolist()))
            entries.append(entry | more)
        return entries

    def _model(self) -> list[dict[str, Any]]:
        """Return the entries of the intercept, the unpenalised features and the discoveries."""
        intercept = {"feature": INTERCEPT, "coefficient": float(self.analysis.fit.intercept)}
        features = np.r_[self.analysis.training.unpenalised, self._selection.discoveries()]
        return [intercept, *self._entries(features)]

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
        yield _table(self._model()) + "\n"
        if candidates := self._entries(selection.candidates(), fitted=False):
            yield (
                "The strongest candidates, by the size and agreement of their coefficients in the "
                "two halves. They are NOT discoveries, and may all be false.\n"
            )
            yield _table(candidates) + "\n"

    def _verdict(self) -> str:
        analysis, fits = self.analysis, counted(self._selection.fits, "fit")
        gap = f"a relative duality gap of {analysis.training.settings.tol:g}"
        if analysis.certified:
            return f"Certified: the {fits} to the first halves reached {gap}."
        failed = f"{count} of the {fits}" if (count := self._selection.unsolved) else "the refit"
        return f"NOT certified: {failed} missed {gap}."

    def _document(self) -> dict[str, Any]:
        selection, plan = self._selection, self.analysis.request.plan
        return super()._document() | {
            "unpenalized": self._entries(self.analysis.training.unpenalised),
            "selected": self._entries(selection.discoveries()),
            "gap": None,
            "objective": None,
            "candidates": self._entries(selection.candidates(), fitted=False),
            "splits": plan.splits,
            "max_correlation": plan.max_correlation,
        }

    def csv(self) -> str:
        entries = self._model()
        heads = ["feature", "coefficient", "inclusion_rate", "group"]
        heads += [key for key in _keys(entries) if key not in heads]
        for entry in entries:
            entry["group"] = "; ".join(entry.get("group", ()))
        return csv_text(heads, [[entry.get(key) for key in heads] for entry in entries])


def _keys(entries: list[dict[str, Any]]) -> list[str]:
    """Return the keys that occur in the entries, in the order of the last, which has the most."""
    return [*dict.fromkeys(key for entry in reversed(entries) for key in entry)]


def _table(entries: list[dict[str, Any]]) -> str:
    """Return the entries as a table for the terminal."""

    def cell(key: str, value: Any) -> str:
        if key == "group":
            return printable(listed(value[1:], MAX_NAMED_MEMBERS)) if value else ""
        if isinstance(value, float):
            return f"{value:.4f}" if key == "inclusion_rate" else f"{value:.6g}"
        return "" if value is None else printable(str(value))

    keys = _keys(entries)
    rows = [[cell(key, entry.get(key)) for key in keys] for entry in entries]
    heads = [key.replace("group", "also in its group").replace("_", " ") for key in keys]
    align = ["right" if key in ("coefficient", "inclusion_rate") else "left" for key in keys]
    return tabulate(rows, [*map(str.capitalize, heads)], disable_numparse=True, colalign=align)
