"""Two services on one PostgreSQL take turns at a study, so that no fit is thrown away."""

import asyncio

import pytest

from nextpoint_server.problem.definition import Definition
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.core.requests import Ask
from nextpoint_server.studies.lifecycle import creating
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.runtime.turns import Turns
from nextpoint_server.studies.trials.asking import Asker
from tests.support.studies import definition


class Counting(Service):
    """Fits in a thread, and slowly enough that two would overlap."""

    fits = 0

    async def compute(self, use_case, *arguments):
        self.fits += 1
        made = await self.run(use_case, *arguments)
        await asyncio.sleep(0.05)
        return made


async def still_there():
    return False


@pytest.fixture(params=["direct", "pgbouncer"])
def address(request, postgres):
    if request.param == "direct":
        yield postgres.new_database()
    else:
        with request.getfixturevalue("pgbouncer")(postgres.new_database()) as pooled:
            yield pooled


def replicas(address, patience=60):
    services = [Counting(Database(address, patience), 1, fit_seconds=50, file_quota=0) for _ in range(2)]
    migrate(services[0].database)
    creating.create(services[0].database, Definition.read(definition(name="shared", solver="maps")))
    return services


async def ask(service):
    [trial] = (await service.asks.ask("shared", Asker(Ask()), still_there)).trials
    return tuple(trial.parameters.values())


def test_replicas_waste_no_fit(address):
    services = replicas(address)

    async def keep_asking(service):
        return [await ask(service) for _ in range(3)]

    async def both():
        return await asyncio.gather(*map(keep_asking, services))

    first, second = asyncio.run(both())
    assert len(set(first + second)) == 6 and [service.fits for service in services] == [3, 3]
    for service in services:
        service.close()


def test_a_replica_that_hangs_in_its_turn_only_delays_the_other(address):
    hanging, other = replicas(address, patience=0.5)

    async def ask_meanwhile():
        async with Turns(hanging.database).at("shared"):
            return await ask(other)

    assert asyncio.run(ask_meanwhile())
    hanging.close()
    other.close()
