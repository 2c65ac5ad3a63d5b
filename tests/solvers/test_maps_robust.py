"""The search with a variation, judged by the truth."""

import numpy as np

from benchmarks.search.offline import OfflineStudy
from benchmarks.search.robust import Case, by_maps
from nextpoint_server.analysis.robust_best import robust_best
from nextpoint_server.analysis.stopping import stopping_of

VARYING = {"min": 0, "max": 1, "variation": 0.02}


def test_it_prefers_the_broad_well_and_keeps_its_share():
    cases = [Case.named("two-wells", seed) for seed in (200, 201, 202)]
    shares, excesses = np.transpose([case.judged(by_maps(case)) for case in cases])
    # The broad well's best is 0.42, and the sharp one's about 0.55.
    assert shares.min() > 0.91 and np.median(excesses) < 0.44


def test_batches_and_holds_end_on_an_answer_that_was_run():
    fields = {"outputs": ["f", "g"], "constraints": ["g >= 1"], "in_spec": 0.95, "budget": 24, "noisy": False}
    study = OfflineStudy(parameters=dict.fromkeys("xy", VARYING), **fields)
    for hold in (None, None, {"y": 0.3}, None):
        batch = study.ask(6, hold=hold)
        assert len({str(trial.parameters) for trial in batch}) == 6
        for trial in batch:
            x, y = trial.parameters.values()
            study.tell(trial, {"f": x**2 + y**2, "g": x + y})
    best = robust_best(study.dataset)
    assert best.is_enough and np.allclose(study.dataset.points[best.row], 0.5233, atol=0.006)


def test_it_stops_by_itself_once_production_has_nothing_to_gain():
    fields = {"outputs": ["f", "g"], "constraints": ["g >= 1"], "worthwhile": 0.02, "noisy": False}
    study = OfflineStudy(parameters=dict.fromkeys("xy", VARYING), **fields)
    study.run(lambda it: {"f": it["x"] ** 2 + it["y"] ** 2, "g": it["x"] + it["y"]}, 24)
    # At the limit itself the objective is lower by 0.07, and that must not count as a gain.
    assert stopping_of(study.dataset).are_spent


def test_a_hold_does_not_make_too_few_results_pass_for_a_model():
    parameters = dict.fromkeys("xy", VARYING) | {"z": {"min": 0, "max": 1}}
    study = OfflineStudy(parameters=parameters, worthwhile=0.1, noisy=False)
    for x, y in ((0.1, 0.2), (0.8, 0.3), (0.4, 0.9), (0.5, 0.5)):
        study.add({"x": x, "y": y, "z": 0.5}, x + y)
    held = study.dataset.view(study.problem.holding({"z": 0.5}))
    assert robust_best(held) is None and stopping_of(held) is None
