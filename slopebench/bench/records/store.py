"""A results folder: a manifest, and one file for each record.

A record is a zip archive of `record.json` and, if a solution came back, `solutions.npz`. Zip keeps
a CRC-32 of each member, so a truncated or altered file is noticed when it is read.
"""

import io
import json
import lzma
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import scipy.sparse as sp

from slopebench.bench.records.schema import FORMAT_VERSION, Manifest, Record, Stored
from slopebench.bench.records.upgrade import upgraded
from slopebench.errors import InputError, SlopebenchError, newer_format_message
from slopebench.runtime.atomic import atomic_write

MANIFEST = "manifest.json"
_RECORD = "record.json"
_SOLUTIONS = "solutions.npz"
# The quickest level: solutions are mostly repeated values, which any level packs well.
_COMPRESSION_LEVEL = 1
# What zipfile, json and pydantic raise on bytes that are not what was written.
_DAMAGE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(EOFError, KeyError, ValueError, OSError, RuntimeError),
)

_Model = TypeVar("_Model", bound=Stored)


class DamagedRecord(SlopebenchError):
    """A record's file exists, but is corrupt or holds another record."""


class ResultStore:
    """Reads and writes one config's results folder. Every write is atomic."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder)

    def path(self, key: str) -> Path:
        """Return the path of the record with this key."""
        return self.folder / "records" / f"{key}.zip"

    def keep_log(self, key: str, text: str) -> Path | None:
        """Store a failed run's output, and return the path. Empty text removes an earlier log."""
        path = self.folder / "logs" / f"{key}.log"
        if not text:
            path.unlink(missing_ok=True)
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
        return path

    def write_manifest(self, manifest: Manifest) -> None:
        """Replace the list of the runs that the config asks for."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(self.folder / MANIFEST) as temporary:
            temporary.write_text(manifest.model_dump_json(), encoding="utf-8")

    def read_manifest(self) -> Manifest:
        """Return the list of the runs that the config asked for when it was last run."""
        path = self.folder / MANIFEST
        if not holds_results(self.folder):
            raise InputError(f"{self.folder} holds no results: `slopebench run` makes them")
        try:
            return parse(Manifest, path.read_bytes(), path)
        except ValueError as error:
            raise InputError(
                f"{path} is damaged: run its config again, which rebuilds it and keeps the records"
            ) from error

    def write(self, record: Record, solutions: sp.csr_array | None, *, small: bool = False) -> None:
        """Store a record with its solutions, one row for each of its points.

        `small` compresses with LZMA, which is slower but packs a grid up to forty times smaller.
        """
        path = self.path(record.key)
        path.parent.mkdir(parents=True, exist_ok=True)
        members = {_RECORD: record.model_dump_json().encode()}
        if solutions is not None:
            buffer = io.BytesIO()
            sp.save_npz(buffer, solutions, compressed=False)
            members[_SOLUTIONS] = buffer.getvalue()
        method = zipfile.ZIP_LZMA if small else zipfile.ZIP_DEFLATED
        with atomic_write(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, content in members.items():
                # A ZipInfo has a fixed date, so the same record gives the same bytes and no git
                # diff.
                archive.writestr(zipfile.ZipInfo(name), content, method, _COMPRESSION_LEVEL)

    def read(self, key: str) -> Record | None:
        """Return the record with this key, or None if there is none. Verify every checksum."""
        return self._open(key)[0] if self.path(key).exists() else None

    def solutions(self, key: str) -> sp.csr_array:
        """Return a record's solutions, one row for each point; no rows if none were stored."""
        record, packed = self._open(key)
        if packed is None:
            return sp.csr_array((0, record.shape[1]))
        return sp.csr_array(sp.load_npz(io.BytesIO(packed)))

    def _open(self, key: str) -> tuple[Record, bytes | None]:
        """Return a record and the bytes of its solutions file, or None if it has no such file."""
        path = self.path(key)
        try:
            with zipfile.ZipFile(path) as archive:
                record = parse(Record, archive.read(_RECORD), path)
                members = {name: archive.read(name) for name in set(archive.namelist()) - {_RECORD}}
        except _DAMAGE_ERRORS as error:
            raise DamagedRecord(f"{path} is damaged") from error
        if record.key != key or members.keys() - {_SOLUTIONS}:
            raise DamagedRecord(f"{path} is not the record that its name says")
        return record, members.get(_SOLUTIONS)


def parse(model: type[_Model], text: bytes, path: Path) -> _Model:
    """Parse JSON of the current or an earlier format version. Raise ValueError if it is damaged."""
    fields = json.loads(text)
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise SlopebenchError(newer_format_message(path, version, FORMAT_VERSION))
    if version in range(1, FORMAT_VERSION):
        try:
            fields = upgraded(fields)
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"it is not of format version {version}") from error
    return model.model_validate(fields)


@dataclass(frozen=True)
class Results:
    """The records that a folder's manifest asks for, and the file names of the damaged ones."""

    folder: Path
    manifest: Manifest
    records: dict[str, Record]
    damaged: list[str]

    def solutions(self, key: str) -> sp.csr_array:
        """Return a record's solutions, one row for each point; no rows if none were stored."""
        return ResultStore(self.folder).solutions(key)


def holds_results(folder: Path) -> bool:
    """Return whether a config has been run into this folder."""
    return (folder / MANIFEST).is_file()


def load_results(folder: Path) -> Results:
    """Read the records that a folder's manifest lists.

    Each record takes its instance and solver label from the manifest, because the config may have
    renamed them since the run.
    """
    store = ResultStore(folder)
    manifest = store.read_manifest()
    records, damaged = {}, []
    for run in manifest.runs:
        if run.key is None:
            continue
        try:
            record = store.read(run.key)
        except DamagedRecord:
            damaged.append(store.path(run.key).name)
            continue
        if record is not None:
            names = {"instance": run.instance, "solver": run.solver}
            records[run.key] = record.model_copy(update=names)
    return Results(store.folder, manifest, records, damaged)
