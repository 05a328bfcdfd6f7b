"""The table that PLINK's genotypes are read into."""

from dataclasses import dataclass, fields, replace

from slopebench.readers.plink.variants import Variants
from slopebench.readers.tables.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class GenotypeTable(Table):
    """A table with a row for each person. Some columns are variants, and some describe people."""

    variants: Variants
    person_columns: range  # FID, IID, SEX, PHENOTYPE and the like
    fid: int  # the column FID, which IID follows

    @classmethod
    def of(cls, table: Table, variants: Variants, people: range, fid: int) -> "GenotypeTable":
        """Add this knowledge to a plain table, whose target is then PHENOTYPE by default."""
        table = replace(table, default_target="PHENOTYPE")
        plain = {each.name: getattr(table, each.name) for each in fields(Table)}
        return cls(**plain, variants=variants, person_columns=people, fid=fid)

    @property
    def id_columns(self) -> tuple[int, ...]:
        """The columns FID and IID."""
        return self.fid, self.fid + 1
