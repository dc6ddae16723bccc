import duckdb
import pytest

from warehouse.schema import apply_declarations
from warehouse.store import Store


@pytest.fixture(scope="module")
def declared():
    with duckdb.connect(config={"threads": 1}) as connection:
        connection.execute("SET TimeZone = 'UTC'")
        store = Store(connection)
        apply_declarations(store)
        yield store


@pytest.fixture
def store(declared):
    """An empty warehouse. Undoing a test is much quicker than declaring every table anew."""
    declared.connection.begin()
    yield declared
    declared.connection.rollback()
