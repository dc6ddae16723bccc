import pytest

from pipelines.errors import UserError
from pipelines.readers.reading import read_file
from pipelines.readers.source_settings import SourceSettings


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file, and checks that every row is accounted for."""

    def run(content, kind="counts", name="file.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        result = read_file(path, kind, SourceSettings(**settings))
        assert result.rows_read == result.rows_accepted + result.rows_rejected
        return result

    return run


@pytest.fixture
def refusal(read):
    def run(*arguments, **settings):
        with pytest.raises(UserError) as raised:
            read(*arguments, **settings)
        return str(raised.value)

    return run
