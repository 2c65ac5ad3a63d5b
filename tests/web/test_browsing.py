"""The pages' own queries, on both databases."""

import pytest

from tests.conftest import DATABASES
from tests.web.markup import trace, visit


@pytest.fixture(params=DATABASES)
def server(request):
    return request.getfixturevalue(f"{request.param}_server")


def listed(site, study, **query):
    return [
        int(id.removeprefix("trial-"))
        for id in visit(site, study, **query).ids()
        if id[6:].isdigit() and id[:6] == "trial-"
    ]


def test_the_table_sorts_filters_and_pages(site, new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 99}, "kind": {"choices": ["b", 10, "A", 9]}}, minimize="f - x")
    values = [(7 * i) % 30 for i in range(1, 31)]
    rows = [f"{i},{['b', 10, 'A', 9][i % 4]},{value}" for i, value in enumerate(values, 1)]
    study.http.post(f"{study.root}/import", content="\n".join(["x,kind,f", *rows])).raise_for_status()
    study.next(worker="rig")
    by_f = sorted(range(1, 31), key=lambda i: values[i - 1])

    assert listed(site, study) == list(range(31, 6, -1))
    assert listed(site, study, page=99) == [6, 5, 4, 3, 2, 1]
    assert listed(site, study, state="running") == [31]
    assert listed(site, study, sort="outputs.f", order="up") == by_f[:25]
    # A trial without a value is last, whichever way.
    assert listed(site, study, sort="outputs.f", page=2) == [*by_f[4::-1], 31]
    assert listed(site, study, sort="objectives.0", order="up")[0] == study.get("/best")["trial"]["id"]
    kinds = [i % 4 for i in listed(site, study, sort="parameters.kind", order="up", state="completed")]
    assert list(dict.fromkeys(kinds)) == [3, 1, 2, 0]
    assert "Trial 31" in visit(site, study, "/rig").text


def test_feasibility_and_best_so_far_count_only_feasible_results_inside_the_bounds(site, new_study):
    study = new_study(maximize="f", constraints=["f <= 8"])
    for x, value in [(1, 2), (2, 9), (3, 5), (11, 7), (4, 4), (5, 6)]:
        study.add({"x": x, "y": 1}, value)
    study.act(study.next(), "fail")
    text = visit(site, study).text
    assert "4 of 6 results 1 breaks a constraint. 1 lies outside the bounds." in text
    history, limit = visit(site, study, "/panels/progress").figures().values()
    steps = trace(history, "Best so far")
    assert (steps["x"], steps["y"]) == ([1, 3, 6, 7], [2, 5, 6, 6])
    assert [trace(history, name)["x"] for name in ("Infeasible", "Outside the bounds", "Failed")] == [[2], [4], [7]]
    assert (trace(limit, "Broken")["y"], trace(limit, "Limit")["y"]) == ([9], [8, 8])
    assert visit(site, study, "/events", before=3).text.count("Own result added") == 1
    assert "Failed" in visit(site, study, "/trials/7").text and "Own" not in visit(site, study, "/trials/7").text
