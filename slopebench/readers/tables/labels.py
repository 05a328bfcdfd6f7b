"""Columns of labels: which spellings are the same label, their order, and how labels are matched.

The levels of a factor, the classes of a target and the names of rows all follow these rules.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from slopebench.model.arrays import Indices
from slopebench.readers.tables.columns import normalised
from slopebench.readers.tables.numbers import number_in

# Programs write the number 2 as 2.0 or 2.000e+00. Nobody means those digits as part of a label.
_PRINTED_FLOAT = re.compile(r"-?(0|[1-9]\d*)[.,](0+|\d+[eE][-+]\d+)")
_DIGITS = re.compile(r"([0-9]{1,18})")
# Above this, two different whole numbers can be the same float.
MAX_EXACT_INTEGER = 2**53


class Labels(NamedTuple):
    """A column as text: row i holds `texts[codes[i]]`, or nothing if its code is -1."""

    codes: Indices
    texts: list[str]

    @classmethod
    def of_cells(cls, cells: Sequence[str]) -> "Labels":
        """Code each row's text. An empty text is a missing value."""
        positions = {text: k for k, text in enumerate(dict.fromkeys(filter(None, cells)))}
        codes = map((positions | {"": -1}).__getitem__, cells)
        return cls(np.fromiter(codes, np.int64, len(cells)), list(positions))

    def cells(self) -> list[str]:
        """Return the text of each row, which is empty where the value is missing."""
        return self.by_row(np.array(self.texts, object), "").tolist()

    def by_row(self, values: Any, missing: Any) -> Any:
        """Expand `values`, which has an entry for each text, to an entry for each row.

        A row with no label gets the value `missing`.
        """
        return np.append(values, np.array([missing], values.dtype))[self.codes]

    def counts(self) -> Indices:
        """Return the number of rows that hold each text."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.texts))

    def renamed(self, texts: Sequence[str]) -> "Labels":
        """Give each label the new text at its position in `texts`.

        Labels that get equal texts are merged, and one that gets an empty text becomes missing.
        """
        new = Labels.of_cells(texts)
        return Labels(self.by_row(new.codes, -1), new.texts)

    def occurring(self) -> "Labels":
        """Return the same column without the texts that no row holds."""
        counts = self.counts().tolist()
        if all(counts):
            return self
        return self.renamed([text * (n > 0) for text, n in zip(self.texts, counts, strict=True)])

    def ordered(self, levels: Sequence[str]) -> "Labels":
        """Number the texts in the order of `levels`. A text that is not among them is missing."""
        positions = {text: k for k, text in enumerate(levels)}
        codes = np.array([positions.get(text, -1) for text in self.texts], np.int64)
        return Labels(self.by_row(codes, -1), list(levels))


def number_label(value: float) -> str:
    """Write a number as a label, with no decimal point if it is whole."""
    exact = value.is_integer() and abs(value) < MAX_EXACT_INTEGER
    return str(int(value)) if exact else f"{value:.15g}"


def labels_of_numbers(values: Any) -> Labels:
    """Turn numbers with no written form, as in an array, into labels. NaN is missing."""
    codes, known = np.full(values.size, -1), ~np.isnan(values)
    numbers, codes[known] = np.unique(values[known] + 0.0, return_inverse=True)
    texts = list(map(number_label, numbers.tolist()))
    return Labels(codes, texts).renamed(texts)


def _plain_form(text: str) -> str:
    """Return the plain form of a number, such as 450 for 0450, and any other text as it is."""
    value = number_in(text)
    return text if value is None or abs(value) >= MAX_EXACT_INTEGER else number_label(value)


def equal_numbers(texts: Iterable[str]) -> tuple[str, str] | None:
    """Find two of these distinct texts that are the same number, such as 0450 and 450."""
    first: dict[str, str] = {}
    for text in texts:
        if (other := first.setdefault(_plain_form(text), text)) != text:
            return other, text
    return None


def natural_order(text: str) -> tuple[float, list[Any], str]:
    """A sort key that puts numbers first, by value, and then words, with s2 before s10."""
    value = number_in(text)
    parts: list[Any] = _DIGITS.split(normalised(text))
    parts[1::2] = map(int, parts[1::2])
    return math.inf if value is None else value, parts, text


def as_levels(labels: Labels, declared: Sequence[str] | None = None) -> Labels:
    """Return the labels that occur, in the order that the file declares or else in natural order.

    Declared labels are kept as they are. Among others, 2.0 is written 2, and "No" and "no" are one
    level in its commonest spelling, unless case carries meaning. Numbers that are written
    differently, such as 0450 and 450, stay apart.
    """
    if declared is None:
        labels = _with_case_merged(_without_float_digits(labels).occurring())
    ranks = {text.strip(): k for k, text in enumerate(declared or ())}
    levels = sorted(labels.occurring().texts, key=natural_order)
    return labels.ordered(sorted(levels, key=lambda text: ranks.get(text, len(ranks))))


def _without_float_digits(labels: Labels) -> Labels:
    """Rewrite labels such as 2.0 as 2, unless two of the labels are the same number."""
    texts = [_plain_form(text) if _PRINTED_FLOAT.fullmatch(text) else text for text in labels.texts]
    return labels if texts == labels.texts or equal_numbers(labels.texts) else labels.renamed(texts)


def _case_has_meaning(texts: list[str], plain: list[str]) -> bool:
    """Whether case is all that tells the labels apart (AA, Aa, aa), or is a code (TSm, tSM)."""
    sizes = Counter(plain)
    odd = Counter(
        key
        for text, key in zip(texts, plain, strict=True)
        if sizes[key] > 1
        and text not in (text.lower(), text.upper(), text.title(), text.capitalize())
    )
    return len(sizes) == 1 or max(odd.values(), default=0) > 1


def _with_case_merged(labels: Labels) -> Labels:
    """Merge labels that differ only in case into their commonest spelling, unless case matters."""
    plain = list(map(normalised, labels.texts))
    if len(set(plain)) == len(plain) or _case_has_meaning(labels.texts, plain):
        return labels
    by_count = sorted(zip(labels.counts().tolist(), labels.texts, plain, strict=True))
    commonest = {key: text for _, text, key in by_count}
    return labels.renamed([commonest[key] for key in plain])


def match_labels(labels: Labels, known: Sequence[str], *, names: bool = False) -> Indices:
    """Return each row's position in `known`, or -1 if its label is missing or is not there.

    A label that is not there exactly may match in another case, or as the same number in another
    form. That is tried only if it cannot confuse two of the known labels, two numbers among the new
    labels, or, if the labels are `names` of rows, any two of them.
    """
    positions = {text: k for k, text in enumerate(known)}
    found = [positions.get(text, -1) for text in labels.texts]
    for simplified, one_to_one in ((normalised, names), (_plain_form, True)):
        if -1 not in found:
            break
        positions = {simplified(text): k for k, text in enumerate(known)}
        if len(positions) < len(known):
            continue
        if not one_to_one or len(set(map(simplified, labels.texts))) == len(labels.texts):
            found = [
                k if k >= 0 else positions.get(simplified(text), -1)
                for k, text in zip(found, labels.texts, strict=True)
            ]
    return labels.by_row(np.array(found, np.int64), -1)


def unknown_labels(labels: Labels, known: Sequence[str]) -> tuple[str, ...]:
    """Return the labels that match none of the `known` ones."""
    unmatched = labels.codes[(match_labels(labels, known) < 0) & (labels.codes >= 0)]
    return tuple(labels.texts[k] for k in np.unique(unmatched).tolist())
