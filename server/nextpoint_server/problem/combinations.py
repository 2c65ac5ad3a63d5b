"""The features that cannot go together in a study, each pair with its reason and its remedy."""

from __future__ import annotations

from collections.abc import Collection

from nextpoint_server.problem.errors import invalid

_EXPLORE = (
    "it takes the place of an objective, and the study has {other}; "
    "set {other} to null to map the outputs, or explore to null to optimize"
)
_RIG = "which guards one real rig; run the cheap level as a study of its own, and name that in this one's learn_from"
_MOST_TO_SPARE = (
    '"max" takes the place of an objective, and the study has {other}; '
    "set {other} to null, or give in_spec as a share, such as 0.99"
)
_NO_TABLE = {
    "front": "they need a single objective; make the others constraints, or minimize a weighted sum",
    "explore": "they need an objective; leave them out to explore, and add both by an amendment afterwards",
    "in_spec max": 'they need an objective; minimize the output that needs most room, with across set to "worst"',
    "candidates": "they cannot go with candidates; give each parameter its stock values as choices",
    "levels": "they cannot go with levels of fidelity; leave costs out, and run the last level alone",
    "learn_from": "they cannot go with learn_from; import the earlier results, if the system is the same",
}
_NO_STOPPING = {
    "explore": "a study that explores needs every result; leave it out",
    "in_spec max": "it needs an objective, by which a run can be hopeless; leave it out",
    "operating_points": "no one run is best or hopeless when every row counts; leave it out",
    "conditions": "a run may read badly only because of the conditions; leave it out, and stop runs by hand",
    "drift": "a run may read badly only because of the drift; leave it out, and stop runs by hand",
    "curves": "values so far are plain numbers; report the misfit or the peak as an output, and use that in formulas",
}
_AIMS = "minimize", "maximize", "target", "worthwhile"
_REFUSED = {
    **{("explore", other): _EXPLORE for other in _AIMS},
    **{("in_spec max", other): _MOST_TO_SPARE for other in (*_AIMS, "explore")},
    ("front", "variation"): "a variation needs a single objective; make the others constraints, or leave it out "
    "and give it to what-if, with a weighted sum",
    ("target", "front"): "it needs a single objective; remove it, or combine the objectives into one",
    ("worthwhile", "front"): "it needs a single objective; remove it, or minimize or maximize one expression",
    **{("operating_points", other): remedy for other, remedy in _NO_TABLE.items()},
    **{("stop_early", other): remedy for other, remedy in _NO_STOPPING.items()},
    ("levels", "safe"): f"levels cannot go with a safe limit, {_RIG}",
    ("levels", "max_change"): f"levels cannot go with max_change, {_RIG}",
    ("levels", "level in a formula"): "every level answers the same question, so no formula may use {level}; "
    "take it out of the formulas, or leave costs out",
}


def check_combinations(features: Collection[str], level: str | None) -> None:
    """`level` is the parameter that has costs."""
    for (one, other), complaint in _REFUSED.items():
        if one in features and other in features:
            field = {"levels": f"parameters.{level}.costs", "in_spec max": "in_spec", "front": "minimize"}.get(one, one)
            raise invalid(field, complaint.format(level=level, other=other))
