import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from slopebench.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

_MIRROR = os.environ.get("SLOPEBENCH_MIRROR")
MIRROR = Path(_MIRROR).resolve() if _MIRROR else None


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside():
    """Tests see none of the user's folders, and are offline unless they say otherwise."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("DATA", "RESULTS", "MIRROR"):
            patch.delenv(f"SLOPEBENCH_{name}", raising=False)
        patch.setenv("SLOPEBENCH_OFFLINE", "1")
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of a report's text. Its figures would take most of the time."""
    monkeypatch.setattr("slopebench.report.sections.drawing.render", lambda *_: (b"", b""))


@pytest.fixture(scope="session")
def mirror():
    """The folder of raw data files."""
    if MIRROR is None or not MIRROR.is_dir():
        pytest.skip("needs the raw data files: set SLOPEBENCH_MIRROR to their folder")
    return MIRROR
