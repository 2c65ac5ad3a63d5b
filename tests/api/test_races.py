"""What may happen between a solver's snapshot and its commit, one case at a time."""

import pytest

from nextpoint_server.problem.definition import Definition
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.browsing import listing
from nextpoint_server.studies.core.requests import Amendment, Ask, Correction, OwnTrial, Reason, Report
from nextpoint_server.studies.lifecycle import amending, creating
from nextpoint_server.studies.trials import leases, telling
from nextpoint_server.studies.trials.asking import Asker, NeedsPlan, hand_out
from nextpoint_server.studies.trials.planning import plan
from tests.support.studies import definition

ONE = [Asker(Ask())]


@pytest.fixture
def study(database):
    """The first arguments of every use case, for a study with trial 1 completed and trial 2 running."""
    opened = Database(database)
    migrate(opened)
    creating.create(opened, Definition.read(definition(name="s")))
    hand_out(opened, "s", ONE * 2, plan(opened, "s", 2))
    telling.tell(opened, "s", 1, Report(outputs={"f": 1.0}))
    yield opened, "s"
    opened.close()


def test_a_result_that_arrives_meanwhile_forces_no_refit(study):
    made = plan(*study, 1)
    telling.tell(*study, 2, Report(outputs={"f": 2.0}))
    [reply] = hand_out(*study, ONE, made)
    assert reply.trials[0].parameters == made.advance.suggestions[0].setting


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda study, _: amending.amend(*study, Amendment(constraints=["x <= 0.1"])),
        lambda study, _: telling.correct(*study, 1, Correction(outputs={"f": 9.0})),
        lambda study, made: hand_out(*study, ONE, made),
        lambda study, made: telling.add_own(
            *study, OwnTrial(parameters=made.advance.suggestions[0].setting, outputs={"f": 0.0})
        ),
    ],
    ids=["amendment", "correction", "another advance", "an own result at the planned point"],
)
def test_a_plan_that_is_out_of_date_is_dropped(study, meanwhile):
    made = plan(*study, 1)
    meanwhile(study, made)
    before = listing.get_study(*study)
    assert isinstance(hand_out(*study, ONE, made), NeedsPlan)
    assert listing.get_study(*study) == before


def test_a_planned_point_that_is_no_longer_needed_waits_for_the_next_ask(study):
    made = plan(*study, 1)
    leases.release(*study, 2, Reason())
    [[retry], [later]] = (reply.trials for reply in hand_out(*study, ONE, made) + hand_out(*study, ONE))
    assert "retry" in retry.why and later.parameters == made.advance.suggestions[0].setting


def test_a_pause_meanwhile_hands_out_nothing(study):
    made = plan(*study, 1)
    amending.set_hold(*study, "paused")
    assert hand_out(*study, ONE, made)[0].status == "paused"
    assert listing.get_study(*study).spent == 2


def test_an_asker_whom_the_plan_did_not_foresee_is_sent_round_again(study):
    served, unserved = hand_out(*study, ONE * 2, plan(*study, 1))
    assert (served.status, unserved) == ("ready", None)


def test_a_study_stops_only_if_the_fall_back_fails_too_and_until_it_is_resumed(study, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr("nextpoint_server.solvers.sampling.random_search._block")
        assert "fall-back" in hand_out(*study, ONE, plan(*study, 1))[0].trials[0].why
        patch.delattr("nextpoint_server.solvers.driver.fall_back")
        [refused] = hand_out(*study, ONE, plan(*study, 1))
    assert (refused.code, listing.get_study(*study).status) == ("study_error", "error")
    assert amending.set_hold(*study, None).status == "active"
    assert hand_out(*study, ONE, plan(*study, 1))[0].status == "ready"
