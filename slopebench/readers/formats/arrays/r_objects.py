"""A thin wrapper of R's objects, as the `rdata` package parses them.

That package's converter is not used. It converts a whole workspace or nothing, and it misreads
falling sequences, and NA among numbers that were turned into text.
"""

import re
from functools import cached_property
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.readers.errors import unsupported
from slopebench.runtime.memory import require_memory

# The advice that ends an error about an unsupported object.
SAVE_ADVICE = "save a numeric matrix x and a vector y, or one data frame"
_TYPE_NAMES = {
    "CLO": "function",
    "CPLX": "complex",
    "ENV": "environment",
    "NILVALUE": "NULL",
    "VEC": "list",
}
_LATIN_1 = 1 << 2  # the flag with which R marks a string as Latin-1
_HEXADECIMAL = re.compile(rb"^-?0x[0-9a-f.]+p[-+]\d+$", re.MULTILINE)
# The codes of R's format that the package does not know: references to packages, and the like.
_UNKNOWN_TYPE = re.compile(r"(247|248|250|252) is not a valid RObjectType")


def parse(content: bytes, encoding: str | None) -> "RObject":
    """Return the object in an .rds file, or the list of the objects in an .rda file."""
    import rdata

    if content.startswith((b"RDA", b"A")):  # text, perhaps from Windows or with `ascii = NA`
        content = content.replace(b"\r\n", b"\n")
        content = _HEXADECIMAL.sub(lambda x: b"%r" % float.fromhex(x[0].decode()), content)
    if re.match(rb"RD[ABX]1", content):
        raise unsupported("it", "in version 1 of R's format", "load it in R and save it again")
    try:
        parsed = rdata.parser.parse_data(content, expand_altrep=False)
    except RecursionError as error:
        raise unsupported("it", "a workspace of very many objects", SAVE_ADVICE) from error
    except (NotImplementedError, ValueError) as error:
        if str(error).startswith(("Type ", "Format version")) or _UNKNOWN_TYPE.match(str(error)):
            raise unsupported("a part of it", f"of a rare type ({error})", SAVE_ADVICE) from error
        raise
    return RObject(parsed.object, encoding or parsed.extra.encoding or "utf-8")


class RObject:
    """One R object, whose parts are decoded only when they are asked for."""

    def __init__(self, node: Any, encoding: str) -> None:
        self._encoding = encoding
        self._node = node = node.referenced_object or node
        self.type: str = node.info.type.name  # as in R's source: REAL, INT, LGL, STR, VEC, S4, …
        self._value, self._attributes = node.value, node.attributes
        if self.type == "ALTREP":
            form, state, self._attributes = node.value
            self._expand(self._symbol(form.value[0]), state)

    def _expand(self, form: str, state: Any) -> None:
        """Expand R's compact (ALTREP) forms of 1:n, sorted vectors and as.character(numbers)."""
        if form in ("compact_intseq", "compact_realseq"):
            size, start, step = state.value
            require_memory(f"a sequence of {size:,.0f} numbers", 8 * int(size))
            self.type, self._value = "REAL", start + step * np.arange(int(size))
        elif form.startswith("wrap_"):
            inner = self._part(state.value[0])
            self.type, self._value = inner.type, inner._value
        elif form == "deferred_string":
            numbers = self._part(state.value[0]).numbers()
            self.type, self._value = "STR", ["" if np.isnan(x) else f"{x:.15g}" for x in numbers]
        else:
            self.type = form

    def _part(self, node: Any) -> "RObject":
        return RObject(node, self._encoding)

    def _symbol(self, node: Any) -> str:
        return self._text((node.referenced_object or node).value)

    def _text(self, node: Any) -> str:
        if node.value is None:
            return ""
        for encoding in ("cp1252",) if node.info.gp & _LATIN_1 else ("utf-8", self._encoding):
            try:
                return str(node.value.decode(encoding))
            except (UnicodeError, LookupError):
                continue
        return str(node.value.decode("cp1252", "replace"))

    def _pairs(self, node: Any) -> list[tuple[str, "RObject"]]:
        """Return the names and values of a pairlist, which is R's linked list."""
        pairs = []
        while node is not None and node.info.type.name == "LIST":
            pairs.append((self._symbol(node.tag) if node.tag else "", self._part(node.value[0])))
            node = node.value[1]
        return pairs

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        """The object's attributes, or the slots of an S4 object."""
        return dict(self._pairs(self._attributes))

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].strings() if "class" in self.attributes else []

    @property
    def typeof(self) -> str:
        """The object's type, in the words that a user of R knows."""
        return _TYPE_NAMES.get(self.type, self.type)

    def items(self) -> list[tuple[str, "RObject"]]:
        """Return a list's elements with their names, which may be "". Other objects give []."""
        if self.type == "LIST":
            return self._pairs(self._node)
        if self.type != "VEC":
            return []
        names = self.attributes["names"].strings() if "names" in self.attributes else None
        parts = [self._part(node) for node in self._value]
        return list(zip(names or [""] * len(parts), parts, strict=True))

    def numbers(self) -> Floats:
        """Return a logical, integer or real vector as floats, with NaN for NA."""
        if "integer64" in self.classes:  # bit64 keeps its integers in the bits of doubles
            whole = self._value.view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        values = np.array(np.ma.getdata(self._value), np.float64)
        values[np.ma.getmaskarray(self._value) | np.isnan(values)] = np.nan
        return values

    def integers(self) -> Any:
        """Return a vector of sizes or indices as int64."""
        return np.asarray(self._value).astype(np.int64)

    def strings(self) -> list[str]:
        """Return a character vector or a factor as text, with "" for NA. Other objects give []."""
        if self.type == "STR":
            return [each if isinstance(each, str) else self._text(each) for each in self._value]
        if "factor" not in self.classes:
            return []
        levels = ["", *self.attributes["levels"].strings()]
        return [levels[int(code)] for code in np.nan_to_num(self.numbers())]
