"""What every registered solver must do. The offline study rebuilds the solver from its stored text on each ask."""

import math
import random
from decimal import Decimal

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.problem.errors import Invalid
from nextpoint_server.solvers import driver
from nextpoint_server.solvers.contract import Evaluation, IteratingSolver, Request, Stop
from nextpoint_server.solvers.driver.issuer import Issuer
from nextpoint_server.solvers.driver.proposer import dataset_for
from nextpoint_server.solvers.registry import SOLVERS, solver_class

pytestmark = pytest.mark.parametrize("solver", SOLVERS)

SQUARE = {"x": {"min": 0, "max": 10}, "y": {"min": 0, "max": 10}}
BLIND = {"grid", "random"}


def biquadratic(p):
    return (p["x"] - 2) ** 2 + (p["y"] - 5) ** 2 + 3


def study_of(solver, parameters=SQUARE, budget=30, **fields):
    return OfflineStudy(solver=solver, parameters=parameters, budget=budget, **fields)


def points(study):
    return [tuple(trial.parameters.values()) for trial in study.trials]


def assert_sound(study):
    """Safe points, no unannounced repeat, and an end that is either the budget or a stated stop."""
    seen = set()
    for trial, why in zip(study.trials, study.whys, strict=True):
        if trial.ticket > 0:
            assert why
            assert study.problem.why_forbidden(trial.parameters) is None
            assert not trial.keys & seen or "retry" in why or "replicate" in why
        seen |= trial.keys
    assert study.stop or study.spent == study.problem.definition.budget


def unbroken_points(study, count):
    """The solver's points with its state kept in memory and its generators run to their end: no JSON, no replay."""
    solver, task = study.solver, study.solver.task
    measured = {}

    def measure(placed, why, replicate):
        if replicate or placed.key not in measured:
            trial = study._append(placed.setting, len(study.trials) + 1, why)
            measured[placed.key] = study.tell(trial, biquadratic(placed.setting))
        return measured[placed.key]

    def evaluate(point, batch):
        placed = Issuer(task, study, 0, 1, Admission(study.problem)).place(point, batch.project)
        if placed is None:
            point = np.clip(point, 0, 1).tolist()
            return Evaluation(point=point, value=math.inf, objective=math.inf, residuals=[], ticket=None)
        trial = measure(placed, batch.why, batch.replicate)
        value = trial.outputs["f"]
        return Evaluation(point=placed.point.tolist(), value=value, objective=value, residuals=[], ticket=trial.ticket)

    if isinstance(solver, IteratingSolver):
        state, iteration = solver.start(task.space.start()), 0
        while len(study.trials) < count and not isinstance(state, Stop):
            steps, answers = solver.iterate(state, task.rng(0, iteration, 0)), None
            try:
                while True:
                    batch = steps.send(answers)
                    answers = [evaluate(np.array(point), batch) for point in batch.points]
            except StopIteration as done:
                state, iteration = done.value, iteration + 1
    else:
        state = solver.start()
        for issued in range(count):
            issuer = Issuer(task, study, issued, 1, Admission(study.problem))
            request = Request(
                1,
                issued,
                task.rng(issued),
                lambda: dataset_for(solver, study),
                lambda point, issuer=issuer: issuer.is_new(task.space.key(task.space.setting(point))),
                remaining=task.budget - issued,
            )
            proposal = solver.propose(state, request)
            if not proposal.candidates:
                break
            state, [candidate] = proposal.state, proposal.candidates
            measure(issuer.place(candidate.point), candidate.why, candidate.replicate)
    return points(study)[:count]


def test_rebuilt_from_stored_state_it_gives_the_points_of_an_unbroken_run(solver):
    rebuilt = study_of(solver, budget=25).run(biquadratic)
    assert len(rebuilt.trials) > 5
    assert points(rebuilt) == unbroken_points(study_of(solver, budget=25), 25)


def test_an_ask_that_hands_out_nothing_changes_no_later_point(solver):
    plain, pestered = study_of(solver, budget=15).run(biquadratic), study_of(solver, budget=15)
    while trials := pestered.ask():
        before = pestered.checkpoint, pestered.issued
        idle = driver.advance(pestered.problem, pestered, *before, 1, Admission(pestered.problem))
        if not idle.suggestions:
            pestered.checkpoint = idle.checkpoint
        pestered.tell(trials[0], biquadratic(trials[0].parameters))
    assert points(pestered) == points(plain)


def test_it_finds_the_biquadratic_minimum_with_default_options(solver):
    budget = 1500 if solver == "penalty-barrier" else 120
    study, best = study_of(solver, budget=budget), math.inf
    while best > 3.05 and (trials := study.ask()):
        best = min(best, study.tell(trials[0], biquadratic(trials[0].parameters)).outputs["f"])
    assert best <= (6 if solver in BLIND else 3.05)


def test_bounds_steps_and_known_constraints_always_hold(solver):
    parameters = {
        "x": {"min": 0, "max": 10, "step": 0.1},
        "y": {"min": 0.01, "max": 10, "scale": "log"},
        "n": {"min": 1, "max": 6, "step": 1},
        "pin": {"min": 2.5, "max": 2.5},
    }
    study = study_of(solver, parameters, budget=25, constraints=["x + y + n <= 8", "y >= x / 4"])
    study.run(lambda p: biquadratic(p) - p["n"], parallel=3)
    assert_sound(study)
    assert len(study.trials) > 5
    for x, y, n, pin in points(study):
        assert 0 <= x <= 10 and Decimal(repr(x)) % Decimal("0.1") == 0
        assert 0.01 <= y <= 10 and type(n) is int and 1 <= n <= 6 and pin == 2.5
        assert x + y + n <= 8 and y >= x / 4


def test_a_known_equality_holds_at_every_point(solver):
    study = study_of(solver, budget=10, constraints=[{"expression": "x * y == 20", "tolerance": 0.001}])
    assert_sound(study.run(biquadratic))
    assert len(study.trials) > 1
    assert all(abs(x * y - 20) <= 0.001 for x, y in points(study))


def test_the_first_point_is_the_start(solver):
    parameters = {
        "x": {"min": 0, "max": 10, "start": math.pi},
        "y": {"min": 0, "max": 5000, "step": 0.1, "start": 4095.1},
    }
    study = study_of(solver, parameters, budget=8).run(biquadratic)
    assert points(study)[0] == (math.pi, 4095.1)
    assert_sound(study)


def test_results_in_any_order_never_stall_it(solver):
    study, out, shuffler = study_of(solver), [], random.Random(1)
    while out := out + study.ask(shuffler.randint(1, 4)):
        trial = out.pop(shuffler.randrange(len(out)))
        study.tell(trial, biquadratic(trial.parameters))
    assert_sound(study)
    assert len(study.trials) > 10


@pytest.mark.parametrize("value", [2.0, 0.0, None, math.nan])
def test_constant_results_or_constant_failure_never_stall_it(solver, value):
    assert_sound(study_of(solver, budget=20).run(lambda p: value))


def test_it_moves_on_when_the_first_trials_fail(solver):
    study = study_of(solver, budget=25)
    assert_sound(study.run(lambda p: None, trials=3).run(biquadratic))
    assert len(study.trials) > 8
    assert study.best() is not None


def test_it_avoids_a_third_of_the_box_that_fails(solver):
    study = study_of(solver, budget=40).run(lambda p: None if p["y"] > 20 / 3 else biquadratic(p))
    assert_sound(study)
    if solver not in BLIND | {"dace"}:
        later = study.trials[len(study.trials) // 2 :]
        assert sum(trial.outcome == "failed" for trial in later) < len(later) / 3


@pytest.mark.parametrize("wild", [1e50, 1e308])
def test_it_goes_on_improving_after_one_wild_result(solver, wild):
    study = study_of(
        solver, {"x": {"min": 0, "max": 10, "start": 8}, "y": {"min": 0, "max": 10, "start": 9}}, budget=40
    )
    study.run(biquadratic, trials=1).run(lambda p: wild, trials=1).run(biquadratic)
    assert_sound(study)
    assert study.trials[1].outputs["f"] == wild
    assert study.best().outputs["f"] < study.trials[0].outputs["f"] / 2


def test_a_tiny_space_is_used_up_without_repeats(solver):
    bit = {"min": 0, "max": 1, "step": 1}
    study = study_of(solver, {"x": bit, "y": bit}, budget=20).run(biquadratic, parallel=3)
    assert_sound(study)
    assert study.stop or any("replicate" in why for why in study.whys)


def test_twenty_asks_at_once_on_integers_are_distinct_and_new(solver):
    digit = {"min": 0, "max": 9, "step": 1}
    study = study_of(solver, {"x": digit, "y": digit}, budget=35).run(biquadratic, trials=15)
    study.ask(20)
    fresh = [p for p, why in zip(points(study), study.whys, strict=True) if "replicate" not in why]
    assert len(set(fresh)) == len(fresh) > 3


def test_an_optimum_on_a_bound_is_not_handed_out_for_ever(solver):
    study = study_of(solver, {"x": {"min": 0, "max": 1}}, maximize="f").run(lambda p: (p["x"] - 1.5) ** 2)
    assert_sound(study)
    assert study.best().parameters["x"] < (0.1 if solver in BLIND else 0.02)


def test_repeated_and_nearly_equal_own_results_do_no_harm(solver):
    study = study_of(solver, {"x": {"min": 0, "max": 1}}, budget=6)
    for value in (1.0, 1.2, 0.9):
        study.add({"x": 0.5}, value)
    for i in range(30):
        study.add({"x": 0.25 + i * 1e-12}, 1 + math.sin(i) / 10)
    assert_sound(study.run(lambda p: p["x"]))
    assert study.spent > 1


@pytest.mark.parametrize("noise", [None, 0.1])
def test_scaling_the_outputs_changes_no_point(solver, noise):
    def run(scale):
        jitter = random.Random(0)
        constrained = solver_class(solver).takes_measured_constraints
        study = study_of(
            solver,
            budget=20,
            outputs={"f": {"noise": noise and noise * scale}, "g": {}},
            constraints=[f"g <= {3 * scale!r}"] if constrained else [],
        )
        return points(
            study.run(
                lambda p: {
                    "f": (biquadratic(p) + jitter.gauss(0, noise or 0)) * scale,
                    "g": (p["y"] - p["x"] / 2) * scale,
                }
            )
        )

    assert run(1.0) == run(2.0**-60)


def test_a_corrected_result_no_longer_holds_it(solver):
    study = study_of(
        solver, {"x": {"min": 0, "max": 10, "start": 9}, "y": {"min": 0, "max": 10, "start": 1}}, budget=45
    )
    study.run(lambda p: 0.0, trials=1).run(biquadratic, trials=5)
    study.tell(study.trials[0], biquadratic(study.trials[0].parameters))
    assert_sound(study.run(biquadratic))
    assert study.best().outputs["f"] < 12


def test_a_constraint_that_can_never_hold_gives_a_nearest_miss_or_a_refusal(solver):
    fields = {"budget": 20, "outputs": ["f", "g"], "constraints": ["g <= 0"]}
    if not solver_class(solver).takes_measured_constraints:
        with pytest.raises(Invalid, match="maps"):
            study_of(solver, **fields)
        return
    study = study_of(solver, **fields).run(lambda p: {"f": biquadratic(p), "g": 1 + p["x"]})
    assert_sound(study)
    assert study.best().parameters["x"] == min(x for x, _ in points(study))


def test_categories_are_handled_or_refused(solver):
    parameters = SQUARE | {"kind": {"choices": ["A", "B", "C"]}}
    if not solver_class(solver).takes_categories:
        with pytest.raises(Invalid, match=r"kind.*maps"):
            study_of(solver, parameters)
        return
    study = study_of(solver, parameters, budget=15).run(lambda p: biquadratic(p) + "BAC".index(p["kind"]))
    assert_sound(study)
    assert len({kind for *_, kind in points(study)}) > 1


def test_it_can_describe_itself_at_any_moment(solver):
    study = study_of(solver, budget=12)
    while trials := study.ask(2):
        assert isinstance(study.describe(), dict)
        for trial in trials:
            study.tell(trial, None if trial.number == 4 else biquadratic(trial.parameters))


def test_unreadable_state_is_never_silently_reset(solver):
    study = study_of(solver).run(biquadratic, trials=2)
    study.checkpoint = study.checkpoint.replace('"state_version":', '"state_version":9')
    with pytest.raises(driver.UnreadableState, match="version 9"):
        study.ask()


def test_every_option_is_described_and_unknown_ones_are_refused(solver):
    assert all(field.description for field in solver_class(solver).options_type.model_fields.values())
    with pytest.raises(Invalid, match="no_such_option"):
        study_of({"name": solver, "no_such_option": 1})
