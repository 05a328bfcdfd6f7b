"""Assemble a report: choose the tables and figures for a set of records, and put them in order."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from slopebench.display.text import redacted, slug
from slopebench.report.analysis.study import Study
from slopebench.report.document import Chapter, Picture, Report, Section, Table
from slopebench.report.paper.claims import check_claims, paper_headline, tally
from slopebench.report.paper.tables import paper_tables
from slopebench.report.sections import compare, provenance, speed
from slopebench.report.sections.instance_tables import results_table, sizes_table
from slopebench.report.sections.profiles import profile_pictures
from slopebench.report.sections.seeds import seed_table
from slopebench.report.sections.speed_figure import speed_up_pictures
from slopebench.report.sections.summary import failures_table, summary_table
from slopebench.report.sections.sweep_figures import sweep_pictures
from slopebench.report.sections.sweep_tables import disagreement_table, timing_table
from slopebench.report.sections.traces import trace_sections

_Named = TypeVar("_Named", Table, Picture)


def assemble(studies: Sequence[Study], shift: float, others: Mapping[Study, Study]) -> Report:
    """Return a report with a chapter for each study, which holds the records of one config.

    `shift` is the shift of the geometric mean of times, in seconds. `others` maps a study to the
    study that it is compared with, if any.
    """
    warnings = []
    for study in studies:
        found = provenance.study_warnings(study)
        if study in others:
            found += compare.comparison_warnings(study, others[study])
        warnings += [f"{study.name}: {w}" for w in found] if len(studies) > 1 else found
    checked = check_claims(studies)
    chapters = [_chapter(study, shift, others.get(study)) for study in studies]
    return Report(
        title="slopebench report: " + ", ".join(study.name for study in studies),
        verdict=tally(checked),
        claims=checked,
        runs=sum(bool(run.records) for study in studies for run in study.runs),
        warnings=warnings,
        chapters=_with_unique_file_names(chapters),
    )


def _chapter(study: Study, shift: float, other: Study | None) -> Chapter:
    # The paper's result is the headline, unless the user has named or supplied a solver.
    about_paper = "" if study.chosen_reference or study.users_solver else paper_headline(study)
    headline, *further = filter(None, [about_paper, speed.headline(study)])
    sections = [compare.comparison(study, other)] if other else []
    sections.append(Section("Results", [results_table(study)]))
    for kind, title in (("path", "Paths"), ("grid", "Grids")):
        if instances := study.started(kind):
            tables = [timing_table(study, instances), disagreement_table(study, instances)]
            sections.append(Section(title, tables, sweep_pictures(study, instances)))
    overview = [summary_table(study, shift), seed_table(study), failures_table(study)]
    sections += [
        Section("Problems", [sizes_table(study)]),
        Section("Beside the paper", paper_tables(study)),
        Section("Success and profiles", overview, profile_pictures(study)),
        Section("Speed", speed.speed_tables(study), speed_up_pictures(study)),
        *trace_sections(study),
        Section("Provenance", [provenance.provenance_table(study)]),
    ]
    # A table without rows is left out, and so is a section that then has nothing to show.
    sections = [replace(s, tables=[table for table in s.tables if table.rows]) for s in sections]
    filled = [section for section in sections if section.tables or section.pictures or section.html]
    lead = [provenance.conditions(study), *further]
    return Chapter(study.name, redacted(study.manifest.description), headline, lead, filled)


def _with_unique_file_names(chapters: list[Chapter]) -> list[Chapter]:
    """Put the config's name before each file name that several chapters would use."""
    sections = [section for chapter in chapters for section in chapter.sections]
    table_names = Counter(table.name for section in sections for table in section.tables)
    picture_names = Counter(picture.name for section in sections for picture in section.pictures)
    slugs = [slug(chapter.title) for chapter in chapters]

    def disambiguated(item: _Named, prefix: str) -> _Named:
        count = (table_names if isinstance(item, Table) else picture_names)[item.name]
        return replace(item, name=f"{prefix}-{item.name}") if count > 1 else item

    renamed = []
    for number, (chapter, name) in enumerate(zip(chapters, slugs, strict=True), 1):
        prefix = name if slugs.count(name) == 1 else f"{name}-{number}"
        renamed_sections = [
            replace(
                section,
                tables=[disambiguated(table, prefix) for table in section.tables],
                pictures=[disambiguated(picture, prefix) for picture in section.pictures],
            )
            for section in chapter.sections
        ]
        renamed.append(replace(chapter, sections=renamed_sections))
    return renamed
