"""Random studies and random use: no point that goes out breaks `max_change`, `hold` or `shared`."""

import math
import random
from decimal import Decimal

import pytest

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import Invalid
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies.browsing import listing
from nextpoint_server.studies.core import compiled
from nextpoint_server.studies.core.requests import Ask, Correction, OwnTrial, Reason, Report
from nextpoint_server.studies.lifecycle import creating
from nextpoint_server.studies.trials import asking, leases, planning, telling
from tests.support.studies import definition

KINDS = {
    "plain": {"min": 0, "max": 90, "start": 40.3, "max_change": 7.5},
    "unstarted": {"min": -1, "max": 1, "max_change": 0.3},
    "ratio": {"min": 0.01, "max": 100, "scale": "log", "start": 1, "max_change": 4},
    "stepped": {"min": 0, "max": 3, "step": 0.1, "start": 1.5, "max_change": 0.35},
    "whole": {"min": 1, "max": 9, "step": 1, "start": 5, "max_change": 1},
    "ordered": {"choices": [1, 2.2, 4.7, 10], "ordered": True, "start": 2.2, "max_change": 5.3},
    "free": {"min": 0, "max": 5, "start": 2},
    "sizes": {"choices": [1, 2, 5], "start": 2},
    "part": {"choices": ["A", "B", "C"], "start": "A"},
}


def random_study(rng):
    parameters = {name: KINDS[name] for name in rng.sample(list(KINDS), rng.randint(2, 4))}
    fields = {"constraints": [], "noisy": rng.choice([None, True, False])}
    flavour = rng.choice(["none", "recipe", "when", "limit", "candidates", "front", "disturbed"])
    if flavour == "recipe":
        parameters |= {name: {"min": 0, "max": 90, "start": 30, "max_change": 10} for name in "abc"}
        fields["constraints"] = ["a + b + c == 90"]
    elif flavour == "when":
        parameters |= {
            "part": KINDS["part"],
            "flow": {"min": 1, "max": 9, "start": 3, "max_change": 2, "when": "part != 'B'"},
        }
    elif flavour == "limit":
        parameters |= {name: KINDS[name] for name in ("plain", "free")}
        fields["constraints"] = ["plain + 10 * free <= 75"]
    elif flavour == "candidates":
        parameters = {name: KINDS[name] for name in ("whole", "ordered", "part")}
        rows = [{name: any_value(rng, item) for name, item in parameters.items()} for _ in range(80)]
        fields["candidates"] = [*rows, {name: item["start"] for name, item in parameters.items()}]
    elif flavour == "front":
        fields["minimize"] = ["f", "g"]
    elif flavour == "disturbed":
        fields |= {"drift": True, "conditions": {"air": {"min": 0, "max": 40}}}
    if rng.random() < 0.3 and all("start" in item for item in parameters.values()):
        fields["constraints"].append({"expression": "g <= 3", "safe": True})
    return definition(parameters=parameters, outputs=["f", "g"], solver="maps", seed=rng.randrange(99), **fields)


def any_value(rng, parameter):
    if "choices" in parameter:
        return rng.choice(parameter["choices"])
    low, high, step = parameter["min"], parameter["max"], parameter.get("step")
    return round(low + step * rng.randint(0, int((high - low) / step)), 1) if step else rng.uniform(low, high)


class Campaign:
    """Keeps its own account of where each worker's rig stands."""

    def __init__(self, url, rng):
        self.url, self.rng, self.database = url, rng, Database(url)
        self.fields = random_study(rng)
        self.parameters = self.fields["parameters"]
        creating.create(self.database, Definition.read(self.fields))
        start = {name: item.get("start") for name, item in self.parameters.items()}
        self.positions = dict.fromkeys(["one", "two", None], start)
        self.checked = 0

    def call(self, use_case, *arguments):
        return use_case(self.database, self.fields["name"], *arguments)

    def trials(self, state):
        return self.call(listing.list_trials, state, 0, 1000).trials

    def ask(self):
        rng, worker = self.rng, self.rng.choice(["one", "one", "two", None])
        here, hold = self.positions[worker], {}
        for name in rng.sample(list(self.parameters), rng.choice([0, 0, 1])):
            hold[name] = here[name] if here[name] and rng.random() < 0.5 else any_value(rng, self.parameters[name])
        shared = rng.sample(list(self.parameters), rng.choice([0, 0, 1]))
        askers = [asking.Asker(Ask(worker=worker, count=rng.choice([1, 1, 3]), hold=hold, shared=shared))]
        before = self.trials(None)
        outcome = [None]
        # Trials that no longer suit are given back in a round of their own.
        while outcome == [None]:
            outcome = self.call(asking.hand_out, askers)
            if isinstance(outcome, asking.NeedsPlan):
                plan = self.call(planning.plan, outcome.count, math.inf, outcome.order)
                assert not (plan.error or plan.fault)
                outcome = self.call(asking.hand_out, askers, plan)
        [reply] = outcome
        if isinstance(reply, Invalid):
            assert reply.field.startswith("hold.") and self.trials(None) == before
            return
        assert reply.trials or reply.waiting_for or reply.remedy or reply.reason == "exhausted"
        settings = [trial.parameters for trial in reply.trials]
        for setting in settings:
            assert setting | hold == setting
            assert all(setting[name] == settings[0][name] for name in shared)
            for other in (here, *settings):
                self.assert_near(setting, other)
            self.checked += 1

    def assert_near(self, setting, other):
        for name, item in self.parameters.items():
            if "max_change" in item and None not in (setting[name], other[name]):
                change = abs(Decimal(repr(setting[name])) - Decimal(repr(other[name])))
                assert change <= Decimal(repr(item["max_change"])), (name, setting, other)

    def readings(self, setting):
        shares = [
            item["choices"].index(value) / 4
            if "choices" in item
            else (value - item["min"]) / (item["max"] - item["min"])
            for name, item in self.parameters.items()
            if (value := setting[name]) is not None
        ]
        outputs = {"f": sum((share - 0.9) ** 2 for share in shares), "g": sum(shares) / len(shares) * 4}
        return {
            "outputs": outputs,
            "conditions": {name: self.rng.uniform(0, 40) for name in self.fields.get("conditions", ())},
        }

    def answer(self):
        if not (running := self.trials("running")):
            return
        trial, chance = self.rng.choice(running), self.rng.random()
        setting = dict(trial.parameters)
        if chance < 0.2:
            self.call(leases.release, trial.id, Reason())
            return
        if chance < 0.3:
            self.call(telling.fail, trial.id, Reason())
        else:
            for name, item in self.parameters.items():
                if "min" in item and setting[name] is not None and self.rng.random() < 0.1:
                    setting[name] = any_value(self.rng, item)
            self.call(telling.tell, trial.id, Report(parameters=setting, **self.readings(setting)))
        run = {name: value for name, value in setting.items() if value is not None}
        self.positions[trial.worker] = self.positions[trial.worker] | run

    def correct(self):
        for trial in self.trials("completed")[:1]:
            self.call(telling.correct, trial.id, Correction(outputs=trial.outputs | {"f": self.rng.random()}))

    def queue(self):
        setting = {name: any_value(self.rng, item) for name, item in self.parameters.items()}
        try:
            self.call(telling.add_own, OwnTrial(parameters=setting))
        except Invalid as refusal:
            assert "cannot be handed out" in refusal.detail

    def restart(self):
        self.database.close()
        compiled._read.cache_clear()
        self.database = Database(self.url)

    def run(self, steps):
        moves = [self.ask, self.answer, self.correct, self.queue, self.restart]
        try:
            for move in self.rng.choices(moves, [10, 14, 1, 1, 1], k=steps):
                move()
        finally:
            self.database.close()
        return self.checked


@pytest.mark.parametrize("seed", range(3))
def test_no_point_breaks_max_change_hold_or_shared(database, seed):
    empty = Database(database)
    migrate(empty)
    empty.close()
    rng = random.Random(f"{database.partition(':')[0]} {seed}")
    assert sum(Campaign(database, rng).run(40) for _ in range(4)) >= 30
