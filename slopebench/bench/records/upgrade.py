"""Converts manifests and records of earlier format versions to the current version."""

from typing import Any

# The kind of each solver that existed in format version 1.
_KINDS = dict.fromkeys(("admm", "apg", "newt-alm", "newt-sieve"), "built-in") | dict.fromkeys(
    ("sortedl1", "skglm"), "peer"
)


def upgraded(fields: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a record, a manifest or an index of version 1 or 2, as version 3."""
    if fields["format_version"] == 1:
        _add_identities(fields)
    if "times" in fields:
        _drop_meaningless_time(fields)
    return fields | {"format_version": 3}


def _drop_meaningless_time(record: dict[str, Any]) -> None:
    """Remove the time from a run that broke down, or that was killed off the clock."""
    off_the_clock = ("killed in its warm-up", "killed in the certificate")
    broke_down = not record["times"] or record["status"] in ("crashed", "memory_limit")
    if broke_down or record["message"].startswith(off_the_clock):
        record.update(seconds=None, times=[])


def _add_identities(fields: dict[str, Any]) -> None:
    """Add the solver's `identity` to a record, or to each run of a manifest, in place.

    Version 1 stored only a solver's label, so a label that is a solver's name is taken to mean that
    solver.
    """
    for run in fields.get("runs", [fields]):
        label, options = run["solver"], run.get("options", {})
        name = label.partition("[")[0] if options else label
        kind = _KINDS.get(name, "unknown")
        run["identity"] = {"kind": kind, "name": name, "options": options}
