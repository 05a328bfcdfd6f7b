"""The data folder, which has raw files in `raw/` and an HDF5 cache of each prepared problem."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from slopebench.datasets.cache import DamagedCache, Header, read_cache, read_header, write_cache
from slopebench.datasets.catalogue import BUNDLED, Entry, catalogue, require_known
from slopebench.datasets.download.failures import DownloadFailed
from slopebench.datasets.download.retries import download
from slopebench.datasets.prepare import prepare, verify
from slopebench.errors import InputError, SlopebenchError
from slopebench.notices import held_back, notify
from slopebench.readers.dataset import Dataset
from slopebench.readers.files import read_file
from slopebench.readers.sniff import SNIFF_BYTES, is_web_page
from slopebench.runtime.atomic import remove_leftovers
from slopebench.runtime.lock import folder_lock


class MissingData(SlopebenchError):
    """A data set could be neither found nor downloaded. The message says how to supply it."""


@dataclass(frozen=True)
class DataStore:
    """Finds, fetches and caches the catalogue's problems."""

    folder: Path
    mirror: Path | None = None  # a folder of raw files that is searched before `raw/`
    offline: bool = False  # never download
    entries: dict[str, Entry] = field(default_factory=catalogue)

    def path(self, name: str) -> Path:
        """Return the path of the problem's cache file, which may not exist yet."""
        return self.folder / f"{name}.h5"

    def header(self, name: str, *, check: bool = False) -> Header | None:
        """Return the header of the problem's cache file, or None if the file cannot be used.

        A file cannot be used if it is absent, damaged, or made from another version of the
        catalogue entry. With `check`, the checksums of its arrays are verified too.
        """
        entry = require_known(name, self.entries)
        try:
            header = read_header(self.path(name), check=check)
        except DamagedCache:
            return None
        up_to_date = header.recipe == entry.digest() and header.shape[0] == entry.shape[0]
        return header if up_to_date else None

    def raw_files(self, name: str) -> list[Path]:
        """Return the local copies of the raw file, in the order in which they are tried."""
        entry = self.entries[name]
        folders = [self.mirror, self.folder / "raw"] if entry.urls else [BUNDLED]
        paths = (folder / file for folder in folders if folder for file in entry.files)
        return [path for path in paths if path.is_file()]

    def fetch(self, name: str, *, check: bool = False) -> Header:
        """Make sure that the problem is cached, and return the header of its cache file.

        With `check`, an existing file is read in full, and rebuilt if a checksum is wrong.
        """
        if header := self.header(name, check=check):
            return header
        with folder_lock(self.folder, name):
            if header := self.header(name, check=check):  # another process built it meanwhile
                return header
            entry, path = self.entries[name], self.path(name)
            remove_leftovers(self.folder, path.name)
            if path.exists():
                notify(f"{path} is damaged or out of date, and is rebuilt.")
            write_cache(path, self._obtain(name), entry.recipe.degree, entry.digest())
            return read_header(path)

    def load(self, name: str, *, expanded: bool = True) -> Dataset:
        """Return the problem from the cache, which is first built or repaired if necessary.

        With `expanded=False`, A holds the features as they were before any polynomial expansion.
        """
        self.fetch(name)
        try:
            return read_cache(self.path(name), expanded=expanded)
        except DamagedCache:
            self.fetch(name, check=True)
            return read_cache(self.path(name), expanded=expanded)

    def _obtain(self, name: str) -> Dataset:
        """Return the prepared data from the first source that passes verification.

        Local copies are tried first, then the entry's URLs. Raise `MissingData` if all fail.
        """
        entry, raw, faults = self.entries[name], self.folder / "raw", []
        for path in self.raw_files(name):
            if path.parent == raw and _holds_web_page(path):
                path.unlink()
                notify(f"Removed {path}: it was a web page, not the data.")
        for url, path in [(None, path) for path in self.raw_files(name)] + [
            (url, raw / url.rpartition("/")[2]) for url in entry.urls if not self.offline
        ]:
            try:
                data = _download_verified(url, path, entry) if url else _read_verified(path, entry)
            except DownloadFailed as error:
                faults.append(f"{path.name}: {error}")
            except InputError as error:
                faults.append(str(error))
            else:
                for fault in faults:
                    notify(f"Passed over: {fault}.")
                return data
        reason = "; ".join(faults) or "no copy is at hand, and downloads are off (--offline)"
        advice = f"Download {' or '.join(entry.urls)} by hand, and put it in {raw}."
        raise MissingData(f"{reason}. {advice if entry.urls else 'Install slopebench again.'}")


def _holds_web_page(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return is_web_page(file.read(SNIFF_BYTES))
    return False


def _download_verified(url: str, path: Path, entry: Entry) -> Dataset:
    """Download, prepare and verify a raw file. Delete the file if it fails verification."""
    path.parent.mkdir(exist_ok=True)
    remove_leftovers(path.parent, path.name)
    notify(f"Downloading {url}")
    download(url, path)
    try:
        return _read_verified(path, entry)
    except InputError:
        path.unlink()
        raise


def _read_verified(path: Path, entry: Entry) -> Dataset:
    """Read and prepare a raw file. Raise `InputError` if it does not match the entry."""
    if entry.sha256:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != entry.sha256:
                raise InputError(
                    f"{path}: its SHA-256 is wrong, so it is truncated or another file"
                )
    # The reader's notices, such as that it filled in zeros, are dropped: the entry intends them.
    with held_back():
        data = prepare(read_file(path, entry.read).in_memory(), entry.recipe)
    try:
        verify(data, entry)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return data
