"""The formats of genotypes that are not read, each with the command that converts it."""

import re

from slopebench.errors import InputError
from slopebench.readers.errors import unsupported

PGEN = "one of PLINK 2's .pgen, .pvar and .psam files", "--pfile NAME"
# A pattern for the first bytes of each format, with its name and plink2's option for reading it.
_SIGNATURES = {
    rb"l\x1b[\x02-\x21]": PGEN,
    rb"(\xef\xbb\xbf)?(##fileformat=VCF|(##[^\n]*\n)*#CHROM\s+POS\s+ID\s[^\n]*\sFORMAT\s)": (
        "a VCF file",
        "--vcf FILE --max-alleles 2",
    ),
    rb"BCF[\x02\x04]": ("a BCF file", "--bcf FILE --max-alleles 2"),
    rb".{6}\0\0.{8}bgen": ("a BGEN file", "--bgen FILE ref-first --sample SAMPLE_FILE"),
}


def needs_converting(name: str, what: str, option: str) -> InputError:
    """Return the error for a file of genotypes that plink2 reads with this option."""
    return unsupported(name, what, f"convert it with plink2 {option} --make-bed --out NAME")


def refuse_other_genotypes(start: bytes) -> None:
    """Raise an error with advice if a file's first bytes are those of one of these formats."""
    for signature, (what, option) in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            raise needs_converting("it", what, option)
