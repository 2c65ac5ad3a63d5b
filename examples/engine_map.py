"""A made-up engine whose best spark and mixture move with speed and load. Create the study from engine_map.toml first.

From about half load it knocks before the spark is at its best. Every reading is noisy.
"""

import math
import random

from nextpoint import Client


def true_outputs(setting):
    speed, load, spark, mixture = setting["speed"] / 1000, setting["load"] / 100, setting["spark"], setting["mixture"]
    best_spark = 22 + 4.6 * speed - 0.35 * speed**2 - 13 * load + 20 * (mixture - 1)
    best_mixture = 1.1 - 0.09 * load**2 - 0.008 * speed
    least = 222 + 24 / load + 3.2 * (speed - 2.4) ** 2
    fuel = least * (1 + 0.00045 * (spark - best_spark) ** 2 + 1.6 * (mixture - best_mixture) ** 2)
    onset = 36 + 3.2 * speed - 34 * load - 15 * (mixture - 1)
    return {"fuel": fuel, "knock": 0.15 + 0.85 * math.exp((spark - onset) / 7)}


def measure(setting, rng):
    true = true_outputs(setting)
    return {"fuel": round(rng.gauss(true["fuel"], 0.4), 1), "knock": round(rng.gauss(true["knock"], 0.03), 2)}


def main():
    study, rng = Client().study("engine-map"), random.Random(0)
    while trials := study.ask(worker="cell-1").trials:
        trials[0].tell(measure(trials[0].parameters, rng))
    for row in study.table().rows:
        print(row.parameters, row.warning or "")


if __name__ == "__main__":
    main()
