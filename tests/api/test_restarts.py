"""Killed servers, and several servers on one database."""

from concurrent.futures import ThreadPoolExecutor

import psutil
from sqlalchemy import text

from nextpoint_server.storage.database import Database
from tests.operations.support import worker_processes
from tests.support.forked import ForkedServer
from tests.support.studies import HttpStudy, biquadratic, refusal

SOLVERS = ["maps", "nelder-mead", "random"]


def test_a_killed_server_goes_on_with_the_same_points(tmp_path, database):
    with ForkedServer(tmp_path, database) as server, server.http() as http:
        unbroken = [HttpStudy(http, solver=solver, budget=14).run() for solver in SOLVERS]
        studies = [HttpStudy(http, solver=solver, budget=14) for solver in SOLVERS]
        out = [study.run(trials=7) and study.next(key="before the kill") for study in studies]
        workers = psutil.Process(server.process.pid).children()
        server.kill()
        assert workers and _ended(workers)
        server.start()
        for study, trial, expected in zip(studies, out, unbroken, strict=True):
            assert study.next(key="before the kill") == trial
            study.tell(trial, biquadratic(trial["parameters"]))
            study.run()
            assert [t["parameters"] for t in study.trials()] == [t["parameters"] for t in expected]
            assert (study.get()["reason"], study.get()["counts"]["completed"]) == ("budget", 14)


def _ended(processes):
    """An orphan stays a zombie where no init process collects it."""
    for _ in range(300):
        _, alive = psutil.wait_procs(processes, timeout=0.1)
        if all(process.status() == psutil.STATUS_ZOMBIE for process in alive):
            return True
    return False


def test_asks_at_once_through_two_servers_get_distinct_new_points(tmp_path, server, new_study):
    digit = {"min": 0, "max": 9, "step": 1}
    study = new_study(parameters={"x": digit, "y": digit}, solver="maps")
    study.run(trials=15)
    with ForkedServer(tmp_path, server.database) as second, second.http() as other, ThreadPoolExecutor(20) as pool:
        replies = list(pool.map(lambda http: http.post(f"{study.root}/ask"), [study.http, other] * 10))
    assert [reply.json()["status"] for reply in replies] == ["ready"] * 20
    assert len({tuple(trial["parameters"].values()) for trial in study.trials()}) == 35


def test_unreadable_state_stops_that_study_alone_and_loses_nothing(server, new_study):
    study, other = new_study(solver="nelder-mead"), new_study(solver="nelder-mead")
    study.run(trials=4)
    out = study.next()
    database = Database(server.database)
    with database.writing() as connection:
        damage = "UPDATE nextpoint_checkpoints SET state = '{\"format' WHERE study_id = "
        connection.execute(
            text(f"{damage} (SELECT id FROM nextpoint_studies WHERE name = :name)"), {"name": study.name}
        )
    database.close()
    assert "cannot be read" in refusal(study.send("/ask"), 409)["detail"]
    assert study.get()["status"] == "error" and "Amend the solver" in study.get()["reason"]
    assert study.tell(out, 1.0)["state"] == "completed"
    assert other.ask()["status"] == "ready"
    study.post("/amend", solver="nelder-mead")
    assert len(study.run(trials=3)) == 3


def test_a_worker_process_that_dies_is_replaced(sqlite_server):
    with sqlite_server.http() as http:
        study = HttpStudy(http, solver="maps")
        study.next()
        for child in worker_processes(sqlite_server):
            child.kill()
        assert study.next()["id"] == 2
