"""Run a study on a Dask cluster.

    python examples/dask_study.py [SCHEDULER_ADDRESS]

Without an address it starts a cluster of local processes. Only this script talks to the server: Dask's workers
need neither the client nor a route to it.
"""

import math
import sys

import distributed

import nextpoint

WORKERS = 2


def simulate(parameters: dict[str, float]) -> dict[str, float]:
    """Stands for hours of computing: the sheet metal in a can, and what the can holds."""
    radius, height = parameters["radius"], parameters["height"]
    return {"area": 2 * math.pi * radius * (radius + height), "volume": math.pi * radius**2 * height}


def main() -> None:
    study = nextpoint.Client().create_study(
        name="dask-example",
        parameters={"radius": {"min": 2, "max": 8, "unit": "cm"}, "height": {"min": 4, "max": 20, "unit": "cm"}},
        outputs=["area", "volume"],
        minimize="area",
        constraints=["volume >= 330"],
        budget=20,
        seed=1,
    )
    local = {"n_workers": WORKERS, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(sys.argv[1]) if len(sys.argv) > 1 else distributed.Client(**local) as dask:
        # Dask would otherwise answer a replicate from its cache.
        executor = dask.get_executor(pure=False)
        best = study.optimize(simulate, executor=executor, parallel=sum(dask.nthreads().values()) or 1)
    print(study.dataframe()[["radius", "height", "area", "volume", "trial.feasible"]])
    print("Best:", best.trial)


if __name__ == "__main__":
    main()
