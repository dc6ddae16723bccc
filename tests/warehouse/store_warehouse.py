"""Writes the small simulated line's warehouse for today's schema version."""

import gzip
import tempfile
from pathlib import Path

from tests.pipelines.small_line import small_line
from warehouse.version import SCHEMA_VERSION

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        line = small_line(Path(scratch))
        assert line.run().exit_code == 0
        target = Path(__file__).parent / "stored" / f"schema_{SCHEMA_VERSION}.duckdb.gz"
        target.parent.mkdir(exist_ok=True)
        with target.open("xb") as file:  # a released version's file is never written again
            file.write(gzip.compress(line.published.read_bytes(), mtime=0))
