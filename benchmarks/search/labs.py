"""Lab campaigns of 40 noisy experiments, four at a time: Nextpoint, through a real server, beside Optuna, Ax and BayBE.

python -m benchmarks.search.labs FOLDER --tools nextpoint optuna-gp --seeds 3

benchmarks/problems/labs.py says what to download into the folder. Ax and BayBE join if they are installed.
"""

from __future__ import annotations

import functools
import logging
import uuid
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.labs import DATA_SETS, Lab, Setting, read_lab
from benchmarks.search.comparison import FIRST_SEED, Session, one_thread, options, table, with_error
from benchmarks.search.peers import Tool, optuna_study

BUDGET, BATCH, JUDGED_AT = 40, 4, (20, 40)
Measure = Callable[[Setting], float]
Campaign = Iterator[Callable[[], Setting]]
"""After each batch, what gives the tool's recommendation."""


def _nextpoint(lab: Lab, measure: Measure, seed: int, session: Session) -> Campaign:
    def post(path: str, **body: Any) -> Any:
        return session.http.post(path, json=body).raise_for_status().json()

    fields = {"parameters": lab.parameters, "outputs": ["f"], "minimize": "f", "noisy": lab.noise > 0, "seed": seed}
    root = f"/v1/studies/{post('/v1/studies', name=f's{uuid.uuid4().hex}', budget=BUDGET, **fields)['name']}"
    while True:
        for trial in post(f"{root}/ask", count=BATCH)["trials"]:
            post(f"{root}/trials/{trial['id']}/tell", outputs={"f": measure(trial["parameters"])})
        yield lambda: session.http.get(f"{root}/best").raise_for_status().json()["trial"]["parameters"]


def _optuna(sampler: str, lab: Lab, measure: Measure, seed: int, session: Session) -> Campaign:
    study = optuna_study(sampler, seed, lab.noise > 0)

    def suggested(trial: Any, name: str, parameter: dict[str, Any]) -> Any:
        if "choices" not in parameter:
            return trial.suggest_float(name, parameter["min"], parameter["max"])
        if parameter.get("ordered"):
            return parameter["choices"][trial.suggest_int(name, 0, len(parameter["choices"]) - 1)]
        return trial.suggest_categorical(name, parameter["choices"])

    settings = {}
    while True:
        batch = []
        for _ in range(BATCH):
            batch.append(trial := study.ask())
            settings[trial.number] = {name: suggested(trial, name, it) for name, it in lab.parameters.items()}
        for trial in batch:
            study.tell(trial, measure(settings[trial.number]))
        yield lambda: settings[study.best_trial.number]


def _ax(lab: Lab, measure: Measure, seed: int, session: Session) -> Campaign:
    from ax import ChoiceParameterConfig, Client, RangeParameterConfig

    def config(name: str, parameter: dict[str, Any]) -> Any:
        if "choices" not in parameter:
            return RangeParameterConfig(name, (parameter["min"], parameter["max"]), "float")
        is_ordered = bool(parameter.get("ordered"))
        return ChoiceParameterConfig(name, parameter["choices"], "float" if is_ordered else "str", is_ordered)

    client = Client(random_seed=seed)
    client.configure_experiment([config(*item) for item in lab.parameters.items()])
    client.configure_optimization("-f")
    while True:
        batch = client.get_next_trials(BATCH)
        # At the end of its initial design it gives fewer than it is asked for.
        while len(batch) < BATCH:
            batch |= client.get_next_trials(BATCH - len(batch))
        for index, setting in batch.items():
            client.complete_trial(index, {"f": measure(dict(setting))})
        yield lambda: dict(client.get_best_parameterization()[0])


def _baybe(lab: Lab, measure: Measure, seed: int, session: Session) -> Campaign:
    import torch
    from baybe import Campaign as BayBE
    from baybe import parameters as kinds
    from baybe.searchspace import SearchSpace
    from baybe.targets import NumericalTarget

    def parameter(name: str, it: dict[str, Any]) -> Any:
        if "choices" not in it:
            return kinds.NumericalContinuousParameter(name, (it["min"], it["max"]))
        return (kinds.NumericalDiscreteParameter if it.get("ordered") else kinds.CategoricalParameter)(
            name, it["choices"]
        )

    torch.manual_seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    space = SearchSpace.from_product([parameter(*item) for item in lab.parameters.items()])
    campaign = BayBE(space, NumericalTarget("f", minimize=True).to_objective())
    while True:
        batch = campaign.recommend(BATCH)
        campaign.add_measurements(batch.assign(f=[measure(row) for row in batch.to_dict("records")]))
        yield lambda: campaign.measurements.sort_values("f")[[*lab.parameters]].to_dict("records")[0]


TOOLS = {
    "nextpoint": Tool("Nextpoint", "nextpoint", _nextpoint),
    "optuna-gp": Tool("Optuna GPSampler", "optuna", functools.partial(_optuna, "GPSampler")),
    "optuna-tpe": Tool("Optuna TPESampler", "optuna", functools.partial(_optuna, "TPESampler")),
    "ax": Tool("Ax", "ax-platform", _ax),
    "baybe": Tool("BayBE", "baybe", _baybe),
}
# A seed of Ax's or BayBE's takes a quarter of an hour or more.
SEEDS = dict.fromkeys(TOOLS, 10) | {"ax": 1, "baybe": 1}


def _regret(session: Session, tool: str, folder: Path, name: str, seed: int) -> float:
    """Of the setting that the tool recommends: the mean of that half-way and at the end."""
    lab, rng = read_lab(folder, name).dealt(seed), np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        campaign = TOOLS[tool].method(
            lab, lambda setting: lab.regret(setting) + lab.noise * rng.normal(), seed, session
        )
        batches = zip(range(BATCH, BUDGET + 1, BATCH), campaign, strict=False)
        regrets = [max(lab.regret(recommend()), 0) for done, recommend in batches if done in JUDGED_AT]
    return round(float(np.mean(regrets)), 5)


def main() -> None:
    parser = options(__doc__, TOOLS)
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    one_thread()
    logging.disable(logging.WARNING)
    groups = {
        "All": [*DATA_SETS],
        "Emulators": [name for name, data in DATA_SETS.items() if "r" in data.kinds],
        "Tables of choices": [name for name, data in DATA_SETS.items() if "r" not in data.kinds],
    }
    regrets: dict[str, dict[str, list[float]]] = {}
    with Session(args) as session:
        for tool in (tool for tool in reversed(TOOLS) if TOOLS[tool].version):
            for seed in range(FIRST_SEED, FIRST_SEED + (args.seeds or SEEDS[tool])):
                for name, data in DATA_SETS.items():
                    run = functools.partial(_regret, session, tool, args.folder, name, seed)
                    found = session.result(tool, f"lab-{name}-{seed}", [TOOLS[tool].version, repr(data)], run)
                    if found is not None:
                        regrets.setdefault(tool, {}).setdefault(name, []).append(found)
    tools = [tool for tool in TOOLS if regrets.get(tool, {}).keys() == DATA_SETS.keys()]
    rows = [["Seeds", "", *(str(min(map(len, regrets[tool].values()))) for tool in tools)]]
    for group, names in groups.items():
        rows.append(
            [group, str(len(names)), *(with_error([regrets[tool][name] for name in names], 3) for tool in tools)]
        )
    versions = ", ".join(dict.fromkeys(f"{TOOLS[tool].package} {TOOLS[tool].version}" for tool in tools))
    session.publish(
        {"labs": f"{table(['', 'Labs', *(TOOLS[tool].title for tool in tools)], rows)}\n\nVersions: {versions}."}
    )


if __name__ == "__main__":
    main()
