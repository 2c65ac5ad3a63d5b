"""PostgreSQL behind PgBouncer in transaction mode. test_replicas.py has the turns between replicas."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg

from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.runtime.turns import Turns
from tests.operations.support import QUICK, Operated, command, log_of
from tests.support.studies import HttpStudy, biquadratic, expect


def test_two_replicas_serve_a_crowd_and_are_backed_up(tmp_path, postgres, pgbouncer):
    with (
        pgbouncer(postgres.new_database()) as address,
        Operated(tmp_path, address, ["--workers", "1"]) as first,
        Operated(tmp_path, address, ["--workers", "1"]) as second,
    ):
        # With a known constraint, its plans are made in worker processes.
        study = HttpStudy(first.http(), solver="grid", constraints=["x + y <= 30"])

        def work(server):
            with server.http() as http:
                # The driver would prepare the statement that adds several trials.
                asks = (expect(http.post(f"{study.root}/ask", json={"count": 2})) for _ in range(4))
                for trial in (trial for ask in asks for trial in ask["trials"]):
                    outputs = {"f": biquadratic(trial["parameters"])}
                    expect(http.post(f"{study.root}/trials/{trial['id']}/tell", json={"outputs": outputs}))

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, [first, second] * 2))
        assert len({str(trial["parameters"]) for trial in study.trials()}) == 32
        assert expect(study.http.post(f"{study.root}/import", content=b"x,y,f\n2,5,-1\n"))["added"] == 1
        assert study.get("/best")["trial"]["outputs"] == {"f": -1}
        first.run("backup", tmp_path / "copy.db")
        assert {line["level"] for line in log_of(first) + log_of(second)} == {"info"}
    with pgbouncer(postgres.new_database()) as address:
        command("restore", tmp_path / "copy.db", database=address)
        with Operated(tmp_path, address) as restored, restored.http() as http:
            assert expect(http.get(study.root))["counts"]["completed"] == 33
            HttpStudy(http, solver=QUICK)


def test_each_transaction_has_our_settings_and_leaves_none_to_other_programs(postgres, pgbouncer):
    query = "SELECT current_setting('lock_timeout'), current_setting('synchronous_commit')"
    with (
        pgbouncer(postgres.new_database(synchronous_commit="off"), size=1) as address,
        closing(Database(address, patience=7)) as database,
        psycopg.connect(address, autocommit=True, prepare_threshold=None) as other,
    ):
        migrate(database)
        for _ in range(8):
            with database.writing() as connection:
                assert connection.exec_driver_sql(query).one() == ("7s", "on")
            assert other.execute(query).fetchone() == ("0", "off")
            other.execute("DISCARD ALL")
        with database.reading() as connection:
            assert connection.exec_driver_sql(query).scalar() == "7s"


def test_a_turn_that_holds_the_last_connection_gives_it_up(postgres, pgbouncer):
    def read(database):
        with database.reading() as connection:
            return connection.exec_driver_sql("SELECT 7").scalar()

    async def read_in_turn(database):
        async with Turns(database).at("study"):
            return await asyncio.to_thread(read, database)

    with pgbouncer(postgres.new_database(), size=1) as address, closing(Database(address, 0.3)) as database:
        assert [asyncio.run(read_in_turn(database)) for _ in range(2)] == [7, 7]


def test_statement_mode_is_refused_at_the_start(postgres, pgbouncer):
    with pgbouncer(postgres.new_database(), mode="statement") as address:
        assert "pool_mode to transaction" in command("migrate", database=address, status=1)
