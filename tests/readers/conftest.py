import pytest

from slopebench.notices import receiving
from slopebench.readers.coding import Purpose
from slopebench.readers.files import read_file
from slopebench.readers.options import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Reads bytes or text as a file. What the reader told is in `read.notices`."""

    def read(content, name="data", purpose=None, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with receiving(lambda notice: read.notices.append(str(notice))):
            return read_file(path, ReadOptions(**options), purpose or Purpose())

    read.notices = []
    return read
