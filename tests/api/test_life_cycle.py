"""Hypothesis drives a study's trials through every transition, against a plain model of what they should be."""

import itertools
from collections import Counter

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run_machine

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.solvers.registry import SOLVERS
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.browsing import listing
from nextpoint_server.studies.core import ledger
from nextpoint_server.studies.core.requests import Amendment, Ask, Correction, OwnTrial, Reason, Report
from nextpoint_server.studies.insight import best
from nextpoint_server.studies.lifecycle import amending, creating
from nextpoint_server.studies.trials import asking, leases, planning, telling
from tests.support.studies import definition

OPEN = ("queued", "running", "released", "expired")
PICK = st.integers(0, 99)
VALUES = st.sampled_from([0.0, 1.0, 2.5, -7.0, 1e308, None])
BUDGET = 12


class Clock:
    now = 1e9

    def time(self):
        return self.now


class LifeCycle(RuleBasedStateMachine):
    def __init__(self, database, clock, solver):
        super().__init__()
        self.database, self.clock, self.solver = database, clock, solver
        self.states, self.values = {}, {}
        self.keys = itertools.count()
        self.limit = 15

    @initialize()
    def create(self):
        stepped = {"x": {"min": 0, "max": 10, "step": 0.5}, "y": {"min": 0, "max": 10}}
        fields = definition(parameters=stepped, solver=self.solver, budget=BUDGET, noisy=False)
        self.name = fields["name"]
        creating.create(self.database, Definition.read(fields | {"constraints": [f"x + y <= {self.limit}"]}))
        self.ask(3, None)

    def call(self, use_case, *arguments):
        return use_case(self.database, self.name, *arguments)

    def served(self, ask):
        outcome = self.call(asking.hand_out, [asking.Asker(ask)])
        if isinstance(outcome, asking.NeedsPlan):
            outcome = self.call(asking.hand_out, [asking.Asker(ask)], self.call(planning.plan, outcome.count))
        return outcome[0]

    def trials(self):
        return self.call(listing.list_trials, None, 0, 1000).trials

    def pick(self, index):
        return sorted(self.states)[index % len(self.states)]

    def attempt(self, number, allowed, state, use_case, *arguments):
        """Whether the trial changed: from an allowed state it must, and from another it must not."""
        if self.states[number] in allowed:
            assert self.call(use_case, number, *arguments).state == state
            self.states[number] = state
            return True
        before = self.call(listing.get_trial, number)
        try:
            assert self.call(use_case, number, *arguments) == before
        except Conflict:
            assert self.call(listing.get_trial, number) == before
        return False

    @rule(count=st.integers(1, 3), lease=st.sampled_from([None, 60]))
    def ask(self, count, lease):
        earlier = [trial.parameters for trial in self.trials() if trial.state != "queued"]
        ask = Ask(count=count, key=str(next(self.keys)), lease_seconds=lease)
        reply = self.served(ask)
        assert reply.status in ("ready", "finished") or reply.waiting_for, "stalled"
        for trial in reply.trials:
            assert self.states.get(trial.id, "queued") == "queued"
            assert sum(trial.parameters.values()) <= self.limit
            assert trial.parameters not in earlier or "retry" in trial.why or "replicate" in trial.why
            self.states[trial.id] = "running"
        if reply.trials:
            assert self.call(listing.get_study).spent <= BUDGET
            assert self.served(ask) == reply

    @rule(index=PICK, value=VALUES)
    def tell(self, index, value):
        number, state = self.pick(index), "failed" if value is None else "completed"
        if self.attempt(number, (*OPEN, "failed"), state, telling.tell, Report(outputs={"f": value})):
            self.values[number] = value

    @precondition(lambda self: "running" in self.states.values())
    @rule(value=st.floats(-9, 9))
    def tell_all(self, value):
        for index, number in enumerate(sorted(self.states)):
            if self.states[number] == "running":
                self.tell(index, value + number)

    @rule(index=PICK, value=st.floats(-9, 9))
    def correct(self, index, value):
        number, correction = self.pick(index), Correction(outputs={"f": value})
        if self.attempt(number, ("completed", "failed", "void"), "completed", telling.correct, correction):
            self.values[number] = value

    @rule(index=PICK)
    def fail(self, index):
        self.attempt(self.pick(index), (*OPEN, "failed"), "failed", telling.fail, Reason())

    @rule(index=PICK)
    def release(self, index):
        self.attempt(self.pick(index), ("running",), "released", leases.release, Reason())

    @rule(index=PICK)
    def void(self, index):
        self.attempt(self.pick(index), (*OPEN, "completed", "failed"), "void", telling.void, Reason())

    @rule()
    def let_leases_end(self):
        leased = [trial.id for trial in self.trials() if trial.state == "running" and trial.lease_expires_at]
        self.clock.now += 61
        for number in leased:
            self.states[number] = self.call(listing.get_trial, number).state
            assert self.states[number] in ("expired", "failed")

    @rule(x=st.integers(0, 3), value=st.sampled_from([None, 4.0]))
    def add_own(self, x, value):
        own = OwnTrial(parameters={"x": x, "y": 5}, outputs=value and {"f": value})
        trial, _ = self.call(telling.add_own, own)
        self.states[trial.id], self.values[trial.id] = "completed" if value else "queued", value

    @rule(limit=st.sampled_from([9, 15]))
    def amend(self, limit):
        self.limit = limit
        self.call(amending.amend, Amendment(constraints=[f"x + y <= {limit}"]))

    @invariant()
    def the_books_agree(self):
        trials, study = self.trials(), self.call(listing.get_study)
        assert {trial.id: trial.state for trial in trials} == self.states
        assert +Counter(study.counts) == Counter(self.states.values())
        assert study.spent == sum(t.state in ("running", "completed", "failed") for t in trials if t.asked_at)
        assert study.status in ("active", "finished"), study.reason
        results = [t for t in trials if t.state == "completed"]
        assert all(trial.outputs == {"f": self.values[trial.id]} for trial in results)
        lowest = min((t.objective for t in results if sum(t.parameters.values()) <= self.limit), default=None)
        found = self.call(best.best).trial
        assert (found and found.objective) == lowest


def run_life_cycle(address, monkeypatch, solver, examples):
    database, clock = Database(address), Clock()
    migrate(database)
    for module in (ledger, leases):
        monkeypatch.setattr(module, "time", clock)
    quick = settings(
        max_examples=examples,
        stateful_step_count=30,
        deadline=None,
        derandomize=True,
        database=None,
        phases=[Phase.generate],  # Shrinking a failure takes many minutes.
        suppress_health_check=list(HealthCheck),
    )
    try:
        run_machine(lambda: LifeCycle(database, clock, solver), settings=quick)
    finally:
        database.close()


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_life_cycle_holds_for_every_solver(tmp_path, monkeypatch, solver):
    run_life_cycle(str(tmp_path / "study.db"), monkeypatch, solver, examples=15 if solver == "nelder-mead" else 3)


def test_the_life_cycle_holds_on_postgresql(postgres, monkeypatch):
    run_life_cycle(postgres.new_database(), monkeypatch, "nelder-mead", examples=5)
