"""Finds the git commit of the slopebench that is running."""

import os
import subprocess
from functools import cache
from pathlib import Path

from slopebench.bench.records.schema import Commit

# Git answers in milliseconds. A file system that hangs must not hold up the runs.
GIT_TIMEOUT_SECONDS = 10


@cache
def commit_of(package: Path) -> Commit | None:
    """Return the commit of the package's checkout, or None if git does not track the package.

    An installed copy may lie inside another project's repository, whose commit would be wrong.
    """
    # Inside a git hook, the GIT_ variables would point git at the hook's repository.
    env = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}

    def git(*arguments: str) -> bytes:
        command = ["git", "--no-optional-locks", "-C", str(package), *arguments]
        return subprocess.check_output(
            command, stderr=subprocess.DEVNULL, env=env, timeout=GIT_TIMEOUT_SECONDS
        ).strip()

    try:
        git("ls-files", "--error-unmatch", "__init__.py")
        changes = git("status", "--porcelain", "--untracked-files=normal", ".")
        return Commit(hash=git("rev-parse", "HEAD").decode(), dirty=bool(changes))
    except (OSError, subprocess.SubprocessError):
        return None
