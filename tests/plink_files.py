"""A synthetic cohort, and a writer of PLINK's files that follows the format's specification."""

from pathlib import Path

import numpy as np

PEOPLE, VARIANTS = 102, 40  # the last byte of each variant is half empty
CAUSAL = {3: 1.0, 11: -1.0, 30: 0.8}

_rng = np.random.default_rng(0)
CALLS = _rng.binomial(2, _rng.uniform(0.2, 0.5, VARIANTS), (PEOPLE, VARIANTS)).astype(float)
CALLS[:, 6] = 2  # monomorphic
CALLS[_rng.random(CALLS.shape) < 0.05] = np.nan
CALLS[:, 5] = np.nan  # never called
MEANS = np.nansum(CALLS, axis=0) / np.maximum(1, np.isfinite(CALLS).sum(axis=0))
FILLED = np.where(np.isnan(CALLS), MEANS, CALLS)
AGE, SEX = _rng.normal(50, 10, PEOPLE).round(3), _rng.integers(0, 2, PEOPLE)
BMI = FILLED[:, list(CAUSAL)] @ list(CAUSAL.values()) + 0.1 * AGE + SEX
BMI = (BMI + 0.5 * _rng.normal(size=PEOPLE)).round(4)
# Each IID occurs in two families, and only the pair is unique.
IDS = [(f"fam{i % 2}", f"{i // 2:03}") for i in range(PEOPLE)]
BIM = [(1 + j // 20, f"rs{j}", 0, 1000 + j, *("AG", "CT", "GA")[j % 3]) for j in range(VARIANTS)]


def write_rows(path, rows, separator=" "):
    Path(path).write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))


def write_fileset(prefix, calls=CALLS, bim=BIM, ids=IDS, phenotypes=None, by_person=False):
    """Two bits for each call, low bits first: 0 is two copies of A1, 1 missing, 2 one, 3 none."""
    codes = np.select([calls == 2, calls == 1, calls == 0], [0, 2, 3], 1)
    codes = codes if by_person else codes.T
    codes = np.pad(codes, [(0, 0), (0, -codes.shape[1] % 4)]).reshape(len(codes), -1, 4)
    packed = (codes @ [1, 4, 16, 64]).astype(np.uint8).tobytes()
    Path(f"{prefix}.bed").write_bytes(bytes([0x6C, 0x1B, not by_person]) + packed)
    write_rows(f"{prefix}.bim", bim, "\t")
    phenotypes = [-9] * len(ids) if phenotypes is None else phenotypes
    people = zip(ids, phenotypes, strict=True)
    write_rows(f"{prefix}.fam", [(*each, 0, 0, 1 + i % 2, y) for i, (each, y) in enumerate(people)])


def write_raw(path, calls=CALLS, bim=BIM, phenotypes=BMI):
    header = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE", *(f"{v[1]}_{v[4]}" for v in bim)]
    cells = [["NA" if np.isnan(call) else int(call) for call in row] for row in calls]
    people = zip(IDS, phenotypes, cells, strict=True)
    write_rows(path, [header, *((*each, 0, 0, 1, y, *row) for each, y, row in people)])


def write_phenotypes(path, header="FID IID", people=None, **columns):
    """Write the columns, by default bmi, age and sex, for these people in a shuffled order."""
    columns = columns or {"bmi": BMI, "age": AGE, "sex": SEX}
    people = np.random.default_rng(1).permutation(PEOPLE if people is None else people)
    rows = [(*IDS[i], *(each[i] for each in columns.values())) for i in people]
    write_rows(path, [(header, *columns), *rows] if header else rows)
