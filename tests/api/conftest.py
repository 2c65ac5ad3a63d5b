import pytest

from tests.support.studies import HttpStudy


@pytest.fixture
def once(sqlite_server):
    """Makes studies of `maps`, on one database only."""
    with sqlite_server.http() as http:
        yield lambda **fields: HttpStudy(http, **{"solver": "maps"} | fields)
