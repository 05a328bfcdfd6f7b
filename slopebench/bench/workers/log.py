"""Captures what a worker prints, so that the output of a failed run can be stored."""

import os
import re
import tempfile

# A log of more than twice this size is cut down to this many bytes from each end.
END_BYTES = 500_000
# Matches the file and line of the innermost frame in a stack that `faulthandler` has printed.
_CRASH_FRAME = re.compile(r'^Current thread .*\n  File "([^"]+)", line (\d+)', re.MULTILINE)


class Log:
    """A worker's standard output and error, in one file."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self._start = 0

    def _size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def begin_run(self) -> None:
        """Mark the start of a run, so that `text` leaves out the earlier output."""
        self._start = self._size()

    def text(self) -> str:
        """Return the output since the run began.

        The worker shares the file's position, so the file is read with `pread`, which keeps it.
        """
        size, descriptor = self._size() - self._start, self.file.fileno()
        content = os.pread(descriptor, min(size, 2 * END_BYTES), self._start)
        if size > 2 * END_BYTES:
            gap = f"\n[{size - 2 * END_BYTES:,} bytes are left out]\n".encode()
            end = os.pread(descriptor, END_BYTES, self._start + size - END_BYTES)
            content = content[:END_BYTES] + gap + end
        return content.decode(errors="replace")

    def place_of_crash(self) -> str:
        """Return a phrase such as " in own.py, line 7", or "" if the log has no crash stack."""
        found = _CRASH_FRAME.search(self.text())
        return f" in {os.path.basename(found[1])}, line {found[2]}" if found else ""
