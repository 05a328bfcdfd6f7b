"""Converts manifests and records of earlier format versions to the current version."""

from typing import Any

# The kind of each solver that existed in format version 1.
_KINDS = dict.fromkeys(("admm", "apg", "newt-alm", "newt-sieve"), "built-in") | dict.fromkeys(
    ("sortedl1", "skglm"), "peer"
)


def from_version_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Add the solver's `identity` to a record, or to each run of a manifest, in place.

    Version 1 stored only a solver's label, so a label that is a solver's name is taken to mean that
    solver.
    """
    for run in fields.get("runs", [fields]):
        label, options = run["solver"], run.get("options", {})
        name = label.partition("[")[0] if options else label
        kind = _KINDS.get(name, "unknown")
        run["identity"] = {"kind": kind, "name": name, "options": options}
    return fields
