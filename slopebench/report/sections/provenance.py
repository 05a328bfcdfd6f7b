"""Describe a benchmark's machines, versions and limits, and warn of what weakens its results."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from slopebench.bench.records.schema import Machine, Record
from slopebench.display.text import counted, listed, redacted
from slopebench.report.analysis.doubts import doubts
from slopebench.report.analysis.study import Study
from slopebench.report.cells import instance_name, text_columns
from slopebench.report.document import Cell, Table


def conditions(study: Study) -> str:
    """Return the sentences that state the study's stopping rule and time limit."""
    limits = [record.time_limit for record in study.records] or [study.manifest.time_limit]
    limit = listed("none" if seconds is None else f"{seconds:g} s" for seconds in limits)
    return f"Solved means {study.rule}, recomputed from the solution. Time limit: {limit}."


def commits(records: Iterable[Record]) -> str:
    """Return the commits of slopebench that made these records, separated by commas."""
    found = [str(record.commit or "not known") for record in records]
    return listed(found, len(found))


def machine_warnings(records: Iterable[Record]) -> list[str]:
    """Return a warning for each reason why the times of these records may not be comparable."""
    machines = [record.machine for record in records]
    warnings = []
    if (count := len({machine.fingerprint for machine in machines})) > 1:
        cpus = listed(machine.cpu for machine in machines)
        warnings.append(f"Times from {count} different machines are compared ({cpus}).")
    if len(threads := sorted({machine.threads for machine in machines})) > 1:
        warnings.append(f"Runs had different numbers of threads ({listed(map(str, threads))}).")
    if jobs := [machine.jobs for machine in machines if machine.jobs > 1]:
        warnings.append(
            f"{counted(len(jobs), 'record')} came from side-by-side runs, up to {max(jobs)} at "
            "once. These compete for memory and cores, so their times may be too long."
        )
    return warnings


def study_warnings(study: Study) -> list[str]:
    """Return warnings of damaged records, missing runs and times that may not be comparable."""
    warnings = [f"Damaged record, left out: {redacted(name)}" for name in study.results.damaged]
    if blocked := [run for run in study.runs if run.reason and not run.complete]:
        problems = listed(run.instance.problem for run in blocked)
        warnings.append(f"{counted(len(blocked), 'run')} could not start, on {problems}.")
    if waiting := [run for run in study.runs if not (run.complete or run.reason)]:
        warnings.append(
            f"Unfinished: {len(waiting)} of {counted(len(study.runs), 'run')} still to do. "
            "Running the config again resumes."
        )
    if study.records and not any(run.solved for run in study.runs):
        warnings.append("No run was solved.")
    return [*warnings, *_timing_warnings(study), *machine_warnings(study.records)]


def _timing_warnings(study: Study) -> Iterator[str]:
    """Yield a warning for each solver and cause of doubt, with the evidence of its first run."""
    found: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
    for run in study.runs:
        for cause, evidence in doubts(run):
            found[run.solver, cause].append((instance_name(run.instance), evidence))
    for (solver, cause), ((name, evidence), *others) in found.items():
        more = f" and {counted(len(others), 'other instance')}" if others else ""
        yield f"On {name}{more}, {solver} {cause}. {evidence}"


def provenance_table(study: Study) -> Table:
    """Return the table of each distinct machine set-up, as recorded at the time of its runs."""
    setups: dict[str, list[Record]] = {}
    for record in study.records:
        setups.setdefault(record.machine.model_dump_json(exclude={"versions"}), []).append(record)
    rows = []
    for records in setups.values():
        machine = records[0].machine
        facts = _facts(machine, records)
        rows += [[Cell(machine.fingerprint), Cell(k), Cell(text)] for k, text in facts.items()]
    columns = text_columns("Machine", "Item", "At the time of the run")
    return Table("provenance", "Machines and versions", columns, rows, keys=2)


def _facts(machine: Machine, records: list[Record]) -> dict[str, str]:
    finished = sorted(record.finished[:16].replace("T", " ") for record in records)
    period = " to ".join(dict.fromkeys((finished[0], finished[-1])))
    versions = sorted({item for record in records for item in record.machine.versions.items()})
    memory = f"{machine.memory_bytes / 2**30:.0f} GiB"
    return {
        "Hardware": f"{machine.cpu}, {counted(machine.cores, 'core')}, {memory}",
        "System": machine.system,
        "BLAS": redacted(machine.blas),
        "Threads": f"{machine.threads} for each run, {counted(machine.jobs, 'run')} at a time",
        "Versions": ", ".join(f"{name} {version}" for name, version in versions),
        "Commit": commits(records),
        "Records": f"{len(records):,}, finished {period} UTC",
    }
