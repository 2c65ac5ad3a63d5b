"""Real parts for tests: server processes, on SQLite and on PostgreSQL."""

import functools
import gc
import os
from pathlib import Path

# As in the server: set before numpy loads, so that results do not depend on the number of cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# AVX-512 rounds differently from AVX2, and a search turns that into other points. A seed is to mean one run everywhere.
if Path("/proc/cpuinfo").exists() and "avx512f" in Path("/proc/cpuinfo").read_text():
    os.environ.setdefault("OPENBLAS_CORETYPE", "Haswell")
    os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")

import pytest

from tests.support.forked import ForkedServer
from tests.support.pgbouncer import find_pgbouncer, pooled
from tests.support.postgres import Postgres, find_binaries
from tests.support.server import model_faults
from tests.support.studies import HttpStudy

DATABASES = ["sqlite", "postgresql"]


def pytest_collection_finish():
    """The modules and the tests stay to the end, so the garbage collector need not go through them again."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def state_folder(tmp_path_factory):
    """What the command remembers stays out of the user's home."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(autouse=True)
def no_fall_back():
    """An ask outlives a fault in a model, so a test would not notice one."""
    yield
    assert not model_faults()


@pytest.fixture(scope="session")
def need():
    """Skips a test for want of a program, except in CI, where nothing may be skipped."""

    def check(found, what):
        if not found:
            (pytest.fail if os.environ.get("NEXTPOINT_TEST_ALL") else pytest.skip)(f"{what} is not installed")
        return found

    return check


@pytest.fixture(scope="session")
def postgres(need):
    need(find_binaries(), "PostgreSQL's server (initdb)")
    with Postgres() as cluster:
        yield cluster


@pytest.fixture
def pgbouncer(need, postgres):
    """`with pgbouncer(address) as pooled_address`."""
    need(find_pgbouncer(), "PgBouncer")
    return functools.partial(pooled, postgres)


@pytest.fixture(params=DATABASES)
def database(request, tmp_path):
    """The URL of an empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'nextpoint.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def sqlite_server(tmp_path_factory):
    """Shared by many tests, so give each study a name of its own. To kill a server, start your own."""
    with ForkedServer(tmp_path_factory.mktemp("sqlite")) as running:
        yield running


@pytest.fixture(scope="session")
def postgresql_server(tmp_path_factory, postgres):
    with ForkedServer(tmp_path_factory.mktemp("postgresql"), postgres.new_database()) as running:
        yield running


@pytest.fixture(params=DATABASES)
def server(request):
    """The shared server on each database in turn."""
    return request.getfixturevalue(f"{request.param}_server")


@pytest.fixture
def http(server):
    with server.http() as client:
        yield client


@pytest.fixture
def new_study(http):
    return functools.partial(HttpStudy, http)
