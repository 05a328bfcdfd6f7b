"""Manifests and records of earlier format versions, as the present one has them."""

from typing import Any

# The solvers that there were in version 1.
_KINDS = dict.fromkeys(("admm", "apg", "newt-alm", "newt-sieve"), "built-in") | dict.fromkeys(
    ("sortedl1", "skglm"), "peer"
)


def from_version_1(fields: dict[str, Any]) -> dict[str, Any]:
    """Version 1 stored a solver's label alone, so a label that is a solver's name is believed."""
    for run in fields.get("runs", [fields]):
        label, options = run["solver"], run.get("options", {})
        name = label.partition("[")[0] if options else label
        kind = _KINDS.get(name, "unknown")
        run["identity"] = {"kind": kind, "name": name, "options": options}
    return fields
