import pytest

from tests.operations.support import Operated, bearer


@pytest.fixture(scope="package")
def guarded(tmp_path_factory):
    """A server that needs tokens."""
    with Operated(tmp_path_factory.mktemp("guarded")) as server:
        server.admin_token = server.token("admin", "--label", "root")
        yield server


@pytest.fixture
def admin(guarded):
    with guarded.http(headers=bearer(guarded.admin_token)) as client:
        yield client


@pytest.fixture
def stranger(guarded):
    with guarded.http() as client:
        yield client
