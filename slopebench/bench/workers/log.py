"""What a worker prints, of which a failed run's part is kept."""

import os
import re
import tempfile

# Of a longer log, this many bytes are kept at each end.
KEPT_BYTES = 500_000
# As `faulthandler` writes a stack.
_FRAME = re.compile(r'^Current thread .*\n  File "([^"]+)", line (\d+)', re.MULTILINE)


class Log:
    """A worker's standard output and error, in one file."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self._start = 0

    def _size(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def begin_run(self) -> None:
        """Forget what it has so far."""
        self._start = self._size()

    def text(self) -> str:
        """Since the run began. The file's position is the worker's too, so it is left alone."""
        size, descriptor = self._size() - self._start, self.file.fileno()
        content = os.pread(descriptor, min(size, 2 * KEPT_BYTES), self._start)
        if size > 2 * KEPT_BYTES:
            gap = f"\n[{size - 2 * KEPT_BYTES:,} bytes are left out]\n".encode()
            end = os.pread(descriptor, KEPT_BYTES, self._start + size - KEPT_BYTES)
            content = content[:KEPT_BYTES] + gap + end
        return content.decode(errors="replace")

    def place_of_crash(self) -> str:
        """Such as " in own.py, line 7"; empty if the log has no stack."""
        found = _FRAME.search(self.text())
        return f" in {os.path.basename(found[1])}, line {found[2]}" if found else ""
