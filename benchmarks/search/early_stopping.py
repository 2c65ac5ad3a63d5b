"""What `stop_early` saves and what it costs: each study runs with it and without, through a server.

regulator: examples/regulator in ngspice, under `nextpoint work`, by the processor time of the worker and its runs.
The others put a made-up way to each value of the standard problems, and count the share of each run that was done.

python -m benchmarks.search.early_stopping
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.problems.standard import CONSTRAINED, EXACT, Problem
from benchmarks.service.serving import options, run_each, verdict
from nextpoint import Client
from tests.support.forked import ForkedServer

EXAMPLE = Path(__file__).parents[2] / "examples" / "regulator"
GOAL_SAVED = 0.15
PROBLEMS = [it for it in (*EXACT, *CONSTRAINED) if it.name in ("branin", "levy-4", "kinked-3", "g24", "spring")]

Way = Callable[[float, float, float], float]
"""From the progress, the final gap in stakes and a number that varies with the setting: how far the value is off."""
WAYS: dict[str, Way] = {
    "converging": lambda done, gap, phase: (2 + np.sin(phase)) * (done**-0.5 - 1) / 4,
    "accumulating": lambda done, gap, phase: (1 + gap) * (done ** (1 + 0.3 * np.sin(phase)) - 1),
    "slow-starters": lambda done, gap, phase: 4 * np.exp(-gap) / (1 + np.exp(12 * done - 5 - np.sin(phase))),
    "telling-nothing": lambda done, gap, phase: 3 + np.sin(phase + 5 * done) - gap,
}


def made_up(client: Client, name: str, way: Way, problem: Problem, seed: int, stops: bool) -> tuple[float, float]:
    """The share of the run time that was used, and the gap of the best."""
    problem, rng = problem.instance(seed), np.random.default_rng(seed)
    low, high, stake = np.array(problem.lower), np.array(problem.upper), problem.typical - problem.minimum
    limits = problem.constraints or (lambda _: ())
    names = [f"g{i}" for i in range(len(limits(low)))]
    study = client.create_study(
        f"{name}-{problem.name}-{seed}-{stops}",
        parameters={f"x{i}": {"min": a, "max": b} for i, (a, b) in enumerate(zip(low, high, strict=True))},
        outputs=["f", *names],
        minimize="f",
        constraints=[f"{it} <= 0" for it in names],
        budget=problem.budget // 2,
        seed=seed,
        stop_early=stops,
    )
    used = []
    for trial in study:
        x = np.array(list(trial.parameters.values()))
        outputs = {"f": problem.objective(x), **dict(zip(names, limits(x), strict=True))}
        gap, phase = max(outputs["f"] - problem.minimum, 0) / stake, 4 * np.sum((x - low) / (high - low))
        for done in np.arange(1, 10) / 10 if stops else ():
            off = way(done, gap, phase) + 0.01 * (1 - done) * rng.normal()
            if trial.heartbeat(done, {"f": outputs["f"] + stake * off}).stop:
                break
        used.append(trial.progress if trial.stop else bool(trial.tell(outputs)))
    best = study.best().trial
    return float(np.mean(used)), max((best.objective - problem.minimum) / stake, 1e-4) if best else 10.0


def regulator(client: Client, parallel: int, budgets: list[int], seed: int, stops: bool) -> tuple[float, float]:
    """The seconds that were used, and the best deviation."""
    fields = tomllib.loads((EXAMPLE / "regulator.toml").read_text("utf-8"))
    fields["budget"] = budgets[stops]
    study = client.create_study(**fields | {"name": f"regulator-{seed}-{stops}", "seed": seed, "stop_early": stops})
    work = [sys.executable, "-m", "nextpoint", "work", study.name, "--url", client.url, "--parallel", str(parallel)]
    work += ["--template", str(EXAMPLE / "regulator.cir"), "--", "stdbuf", "-oL", "ngspice", "-b", "regulator.cir"]
    with tempfile.TemporaryDirectory() as folder:
        began = sum(os.times()[2:4])
        subprocess.run(work, cwd=folder, check=True, capture_output=True)
        return sum(os.times()[2:4]) - began, study.best().trial.objective


def run(client: Client, seeds: range, parallel: int, budgets: list[int], name: str) -> bool:
    if name == "regulator":
        studies = [functools.partial(regulator, client, parallel, budgets, seed) for seed in seeds]
    else:
        cases = itertools.product(PROBLEMS, seeds)
        studies = [functools.partial(made_up, client, name, WAYS[name], *case) for case in cases]
    whole, cut = np.array([[study(stops) for stops in (False, True)] for study in studies]).transpose(1, 2, 0)
    saved, losses, root = 1 - cut[0] / whole[0], np.log(cut[1] / whole[1]), np.sqrt(len(studies))
    loss, error = losses.mean(), losses.std(ddof=1) / root
    print(
        f"{name}: {saved.mean():.1%} ± {saved.std(ddof=1) / root:.1%} of the time saved in {len(studies)} studies; "
        f"the result is {np.exp(loss):.3f} ± {np.exp(loss) * error:.3f} times that without",
        flush=True,
    )
    return name != "regulator" or verdict(saved.mean() >= GOAL_SAVED and loss <= 2 * error, "15% at the same result")


if __name__ == "__main__":
    parser = options(__doc__, "--cases", [*WAYS, "regulator"])
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--first-seed", type=int, default=20)
    parser.add_argument("--parallel", type=int, default=8, help="runs of the regulator at a time")
    parser.add_argument("--budgets", type=int, nargs=2, default=[80, 80], help="of the regulator: without, and with")
    args = parser.parse_args()
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(ForkedServer(stack.enter_context(tempfile.TemporaryDirectory())))
        chosen = range(args.first_seed, args.first_seed + args.seeds)
        client = stack.enter_context(Client(server.url))
        run_each(functools.partial(run, client, chosen, args.parallel, args.budgets), args.cases)
