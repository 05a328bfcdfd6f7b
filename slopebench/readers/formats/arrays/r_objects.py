"""R's objects, as the `rdata` package parses them.

Its own converter is not used: it converts a whole workspace or nothing, and it gets falling
sequences, and NA among numbers that were turned into text, wrong.
"""

import re
from functools import cached_property
from typing import Any

import numpy as np

from slopebench.model.arrays import Floats
from slopebench.model.memory import require_memory
from slopebench.readers.errors import unsupported

FIX = "save a numeric matrix x and a vector y, or one data frame"
_TYPE_NAMES = {
    "CLO": "function",
    "CPLX": "complex",
    "ENV": "environment",
    "NILVALUE": "NULL",
    "VEC": "list",
}
_LATIN_1 = 1 << 2  # a flag of a string
_HEXADECIMAL = re.compile(rb"^-?0x[0-9a-f.]+p[-+]\d+$", re.MULTILINE)
# The codes of R's format that the package does not know: references to packages, and the like.
_UNKNOWN_TYPE = re.compile(r"(247|248|250|252) is not a valid RObjectType")


def parse(content: bytes, encoding: str | None) -> "RObject":
    """The object in an .rds file, or the list of those in an .rda file."""
    import rdata

    if content.startswith((b"RDA", b"A")):  # text, perhaps from Windows or with `ascii = NA`
        content = content.replace(b"\r\n", b"\n")
        content = _HEXADECIMAL.sub(lambda x: b"%r" % float.fromhex(x[0].decode()), content)
    if re.match(rb"RD[ABX]1", content):
        raise unsupported("it", "in version 1 of R's format", "load it in R and save it again")
    try:
        parsed = rdata.parser.parse_data(content, expand_altrep=False)
    except RecursionError as error:
        raise unsupported("it", "a workspace of very many objects", FIX) from error
    except (NotImplementedError, ValueError) as error:
        if str(error).startswith(("Type ", "Format version")) or _UNKNOWN_TYPE.match(str(error)):
            raise unsupported("a part of it", f"of a rare type ({error})", FIX) from error
        raise
    return RObject(parsed.object, encoding or parsed.extra.encoding or "utf-8")


class RObject:
    """One object. Its parts are decoded when they are asked for."""

    def __init__(self, node: Any, encoding: str) -> None:
        self._encoding = encoding
        self._node = node = node.referenced_object or node
        self.type: str = node.info.type.name  # as in R's source: REAL, INT, LGL, STR, VEC, S4, …
        self._value, self._attributes = node.value, node.attributes
        if self.type == "ALTREP":
            form, state, self._attributes = node.value
            self._expand(self._symbol(form.value[0]), state)

    def _expand(self, form: str, state: Any) -> None:
        """R stores 1:n, sorted vectors and as.character(numbers) in short forms."""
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
        pairs = []
        while node is not None and node.info.type.name == "LIST":
            pairs.append((self._symbol(node.tag) if node.tag else "", self._part(node.value[0])))
            node = node.value[1]
        return pairs

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        """Its attributes, or the slots of an S4 object."""
        return dict(self._pairs(self._attributes))

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].strings() if "class" in self.attributes else []

    @property
    def typeof(self) -> str:
        """Its type, as a user of R knows it."""
        return _TYPE_NAMES.get(self.type, self.type)

    @property
    def is_numeric(self) -> bool:
        return self.type in ("REAL", "INT", "LGL") and "factor" not in self.classes

    def items(self) -> list[tuple[str, "RObject"]]:
        """The elements of a list with their names, which may be empty. Other objects have none."""
        if self.type == "LIST":
            return self._pairs(self._node)
        if self.type != "VEC":
            return []
        names = self.attributes["names"].strings() if "names" in self.attributes else None
        parts = [self._part(node) for node in self._value]
        return list(zip(names or [""] * len(parts), parts, strict=True))

    def numbers(self) -> Floats:
        """A logical, integer or real vector, with NaN for NA."""
        if "integer64" in self.classes:  # bit64 keeps its integers in the bits of doubles
            whole = self._value.view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        values = np.array(np.ma.getdata(self._value), np.float64)
        values[np.ma.getmaskarray(self._value) | np.isnan(values)] = np.nan
        return values

    def integers(self) -> Any:
        """A vector of sizes or indices."""
        return np.asarray(self._value).astype(np.int64)

    def strings(self) -> list[str]:
        """A character vector or a factor, with an empty string for NA. Other objects have none."""
        if self.type == "STR":
            return [each if isinstance(each, str) else self._text(each) for each in self._value]
        if "factor" not in self.classes:
            return []
        levels = ["", *self.attributes["levels"].strings()]
        return [levels[int(code)] for code in np.nan_to_num(self.numbers())]
