"""A few of the random campaigns. `python -m benchmarks.service.campaigns` runs any number."""

import random

import pytest

from benchmarks.service.campaigns import features
from benchmarks.service.campaigns.running import run_campaign
from benchmarks.service.campaigns.study import Study
from tests.support.forked import ForkedServer
from tests.support.studies import HttpStudy, biquadratic


def covering_seeds():
    """Between them they draw every feature, also one that is added later."""
    drawn, missing = {seed: features.draw(random.Random(seed)) for seed in range(500)}, set(features.FEATURES)
    while missing:
        yield (seed := max(drawn, key=lambda seed: len(drawn[seed] & missing)))
        assert drawn[seed] & missing
        missing -= drawn[seed]


@pytest.fixture(scope="module")
def servers(tmp_path_factory, postgres):
    """Their own, since campaigns kill them."""
    folder = tmp_path_factory.mktemp("campaigns")
    with ForkedServer(folder) as one, ForkedServer(folder, postgres.new_database()) as other:
        yield one, other


@pytest.mark.parametrize("seed", list(covering_seeds()))
def test_a_campaign_finds_nothing(servers, seed):
    outcome = run_campaign(servers[seed % 2], seed)
    assert outcome.finding is None and outcome.trials


def test_the_pairs_that_are_never_drawn_are_refused(sqlite_server):
    with sqlite_server.http() as http:
        earlier = HttpStudy(http)
        earlier.run(biquadratic, 5)
        for number, pair in enumerate(sorted(map(sorted, features.REFUSED))):
            study, name = Study(0, frozenset(features.completed(set(pair))), earlier=earlier.name), f"refused-{number}"
            reply = http.post("/v1/studies", json=study.definition | {"name": name})
            if terms := {"hold": {"x": 1}} if "holds" in pair else {"shared": "x"} if "shared" in pair else None:
                reply = http.post(f"/v1/studies/{name}/ask", json=terms)
            assert reply.status_code == 422, pair
