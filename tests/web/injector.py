"""A made-up engine rig, to fill pages with something that looks like work."""

import math
import random

from tests.support.studies import HttpStudy, expect

STUDY = {
    "parameters": {
        "pressure": {"min": 400, "max": 1800, "step": 10, "unit": "bar", "start": 1000},
        "timing": {"min": -12, "max": 6, "step": 0.1, "unit": "°CA"},
        "egr": {"min": 0, "max": 40, "step": 0.5, "unit": "%"},
    },
    "outputs": {"fuel": {"unit": "g/kWh"}, "nox": {"unit": "g/kWh"}},
    "minimize": "fuel",
    "constraints": ["nox <= 0.4"],
}


def measure(setting, rng=None):
    pressure, timing, egr = (setting["pressure"] - 1250) / 700, (setting["timing"] + 5) / 9, setting["egr"] / 40
    fuel = 201 + 16 * pressure**2 + 12 * timing**2 + 7 * pressure * timing + 9 * egr**2
    nox = 0.75 * math.exp(0.7 * pressure - 0.9 * timing - 1.3 * egr)
    noise = rng.gauss if rng else lambda mean, _: mean
    return {"fuel": round(noise(fuel, 0.25), 2), "nox": round(noise(nox, 0.004), 3)}


def imported(http, count, **fields):
    """A study with this many results at random settings."""
    study, rng = HttpStudy(http, **STUDY | fields), random.Random(count)
    lines = ["pressure,timing,egr,fuel,nox"]
    for _ in range(count):
        setting = {"pressure": rng.randint(40, 180) * 10, "timing": rng.randint(-120, 60) / 10}
        setting["egr"] = rng.randint(0, 80) / 2
        lines.append(",".join(map(str, (setting | measure(setting, rng)).values())))
    if count:
        expect(http.post(f"{study.root}/import", content="\n".join(lines)))
    return study
