"""The commit of slopebench that is running, where git can tell."""

import os
import subprocess
from functools import cache
from pathlib import Path

from slopebench.bench.records.schema import Commit

# Git answers in milliseconds. A file system that hangs must not hold up the runs.
GIT_SECONDS = 10


@cache
def commit_of(package: Path) -> Commit | None:
    """None unless the package is a checkout: an installed copy may lie in another's repository."""
    # A git hook's variables would point at its own repository.
    env = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}

    def git(*arguments: str) -> bytes:
        command = ["git", "--no-optional-locks", "-C", str(package), *arguments]
        return subprocess.check_output(
            command, stderr=subprocess.DEVNULL, env=env, timeout=GIT_SECONDS
        ).strip()

    try:
        git("ls-files", "--error-unmatch", "__init__.py")
        changes = git("status", "--porcelain", "--untracked-files=normal", ".")
        return Commit(hash=git("rev-parse", "HEAD").decode(), dirty=bool(changes))
    except (OSError, subprocess.SubprocessError):
        return None
