"""Configs as editors save them and people type them."""

from typing import Literal

import pytest

from slopebench import InputError
from slopebench.datasets.synthetic import Synthetic
from slopebench.readers.options import ReadOptions
from slopebench.readers.yamlfile.loading import parse_yaml
from slopebench.readers.yamlfile.schema import Schema


class Config(Schema):
    kind: Literal["bh", "oscar"]
    description: str = ""
    tol: float = 1e-6
    time_limit: float | None = None
    solvers: tuple[str, ...] = ()
    read: ReadOptions = ReadOptions()
    synthetic: Synthetic | None = None


CLEAN = """\
kind: bh  # a comment
description: Größe – in €
solvers: [admm, apg]

read:
  format: csv
  delimiter: tab
  drop:
    - a
"""
SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le")
    },
    "cp1252": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "no-break space after a colon": CLEAN.replace(": ", ":\u00a0").replace(", ", ",\u00a0"),
    "no-break space in cp1252": CLEAN.replace(": ", ":\u00a0").encode("cp1252"),
    "no-break indent": CLEAN.replace("  ", "\u00a0\u00a0").replace("- ", "-\u202f"),
    "no-break space at the end": CLEAN.replace("\n", "\u00a0\n"),
    "zero width": CLEAN.replace("bh", "bh\u200b"),
    "tabs": CLEAN.replace(": ", ":\t").replace("\n", "\t\n"),
    "keywords": CLEAN.replace("bh", "BH").replace("csv", "Csv").replace("tab", "TAB"),
    "keys": CLEAN.replace("kind", "Kind").replace("format", "FORMAT"),
    "empty keys": CLEAN + "  missing:\n  header:\ntol:\nsynthetic: ~\n",
    "none": CLEAN + "time_limit: None\n",
}


def parse(content):
    return parse_yaml(content.encode() if isinstance(content, str) else content, Config, "c.yaml")


@pytest.mark.parametrize("form", SAME)
def test_a_config_as_people_save_it_reads_as_the_clean_one(form):
    assert parse(SAME[form]).model_dump(exclude_defaults=True) == {
        "kind": "bh",
        "description": "Größe – in €",
        "solvers": ("admm", "apg"),
        "read": {"format": "csv", "delimiter": "\t", "drop": ("a",)},
    }


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("", ""),
        ("None", "None"),
        ("no", "no"),
        ("2024-05-01", "2024-05-01"),
        ("1.10", "1.10"),
        ("10\u00a0kg", "10\u00a0kg"),
        ("Note\u00a0:\u00a0this", "Note\u00a0:\u00a0this"),
        ("'a\tb'", "a\tb"),
        ("|\n  a\n  \tb", "a\n\tb"),
    ],
)
def test_text_is_kept_as_it_was_typed(typed, meant):
    assert parse(f"kind: bh\ndescription: {typed}").description == meant


def test_a_label_or_a_column_may_be_called_yes_or_no():
    read = parse("kind: bh\nread: {positive: Yes, drop: no, header: no, delimiter: '\t'}").read
    assert (read.positive, read.drop, read.header, read.delimiter) == ("Yes", ("no",), False, "\t")


def test_a_merged_mapping_may_be_overridden():
    assert parse("<<: {kind: bh, tol: 1}\ntol: 2").tol == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("kind: bh\nread:\n\tformat: csv", "line 3: .* indent with spaces, not tabs"),
        ("kind: bh\ndescription: a: b", "line 2: .* quote a value that holds ': '"),
        ("kind: bh\ntol:1\nread:", "line 3: .* from line 2.* a space after it"),
        ('kind: bh\ndescription: "C:\\data"', "line 2: .* single quotes"),
        ("kind: bh\ndescription: 2024-13-01", "line 2: .* put it in quotes"),
        ("kind: bh\n\n\x07", r"line 3: the control character '\\x07'"),
        ("kind: bh\ntol: 1".encode("utf-16")[:-1], "line 2: it is not valid utf-16"),
        ("kind: bh\ndescription: Данные".encode("cp1251"), "line 2: .* save it as UTF-8"),
        ("kind: bh  # é\n".encode() + b"description: \xe9", "line 2: .* save it as UTF-8"),
        ("tol: 1\nkind:", "line 2: kind: it is missing"),
        ("kind: bh\nKIND: oscar", "line 2: the key 'kind' is given twice"),
        ("kind: bh\nread:\n  format: csv\n  formt: csv", "line 4: read: unknown key 'formt'"),
        ("kind: bh\nread:\n  format: XLS", "line 3: read.format: input should be .* not 'XLS'"),
        ("kind: bh\nsolvers:\n  - admm\n  -", r"line 4: solvers\[1\]: .* not empty"),
    ],
)
def test_a_fault_is_named_with_its_line(content, message):
    with pytest.raises(InputError, match=f"^c.yaml, {message}"):
        parse(content)
