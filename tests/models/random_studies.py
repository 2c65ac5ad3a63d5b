"""Seeded studies with results, which mix every kind of parameter and of output."""

import math

import numpy as np

from tests.support.studies import HttpStudy

PARAMETERS = {
    "speed": {"min": 1, "max": 40},
    "rate": {"min": 0.001, "max": 10, "scale": "log"},
    "teeth": {"min": 2, "max": 21, "step": 3},
    "nozzle": {"choices": ["A", "B", 1, True, "rare"]},
    "bore": {"choices": [8, 1, 2, 4], "ordered": True},
    "grade": {"choices": ["low", "mid", "high"], "ordered": True},
    "coat": {"choices": ["bare", "zinc"]},
    "pin": {"min": 3, "max": 3},
    "boost": {"min": 0, "max": 2, "when": "x > -0.5 and not x + 0.1 >= 0.8"},
}
OUTPUTS = {"plain": {}, "steep": {}, "sunk": {}, "clipped": {"min": 0, "max": 1}, "sealed": {}, "flat": {}, "never": {}}
TIMES = np.linspace(0, 1, 9)


class RandomStudy:
    """`source` is "levels" or "earlier". `amended` pins a parameter, moves a range and withdraws a choice."""

    def __init__(self, http, seed, kinds, noise=0.0, source=None, conditions=False, amended=False, curve=False):
        self.rng, self.noise = np.random.default_rng(seed), noise
        self.parameters = {"x": {"min": -1, "max": 1}} | {name: PARAMETERS[name] for name in kinds}
        self.weights = dict(zip(PARAMETERS, self.rng.uniform(-0.6, 0.6, len(PARAMETERS)), strict=True))
        self.outputs = {"plain": {}, "steep": {}} if source else OUTPUTS
        fields = {"minimize": "plain", "noisy": bool(noise)}
        if curve:
            self.outputs = {"trace": {"length": len(TIMES), "min": 0}, "plain": {}}
            fields |= {"data": {"seen": np.sin(TIMES).tolist()}, "minimize": "rms(trace - seen)"}
            fields |= {"constraints": ["max(trace) <= 9", "sum(abs(trace)) <= 99", "min(trace) + mean(trace) >= -9"]}
        if conditions:
            fields["conditions"] = {"air": {"min": 10, "max": 30, "reference": 15}}
        self.has_conditions, count = conditions, 12 + 4 * len(kinds)
        if source == "earlier":
            # It lacks the last parameter, and has one of its own.
            theirs = dict([*self.parameters.items()][:-1]) | {"extra": {"min": 0, "max": 1}}
            earlier = HttpStudy(http, parameters=theirs, outputs=self.outputs, **fields)
            self._run(earlier, 40, bias=0.1)
            fields["learn_from"], count = [earlier.name], 6
            self.weights[kinds[-1]] = 0.01
        levels = {"mesh": {"choices": ["coarse", "medium", "fine"], "costs": [1, 3, 9]}} if source == "levels" else {}
        self.study = HttpStudy(http, parameters=self.parameters | levels, outputs=self.outputs, solver="maps", **fields)
        if levels:
            for level, results, bias in (("coarse", 40, 0.1), ("medium", 11, 0.03), ("fine", 6, 0.0)):
                self._run(self.study, results, bias, mesh=level)
        else:
            self._run(self.study, count)
        if amended:
            self.parameters |= {"x": {"min": -0.5, "max": 1.5}, "speed": {"min": 20, "max": 20}}
            self.parameters |= {"nozzle": {"choices": ["new", "B", 1, True, "rare"]}}
            self.study.post("/amend", parameters=self.parameters)

    def settings(self, count, parameters=None, reach=1.0):
        """`reach` is the share of each range that they span, from its lower end."""
        items = (parameters or self.parameters).items()
        return [{name: self._value(item, self.rng.random(), reach) for name, item in items} for _ in range(count)]

    def _value(self, item, share, reach):
        if "choices" in item:
            return item["choices"][int(share * len(item["choices"]))]
        low, high = item["min"], item["max"]
        if "step" in item:
            return low + item["step"] * int(share * reach * (high - low) / item["step"])
        return low * (high / low) ** (share * reach) if "scale" in item else low + (high - low) * share * reach

    def _run(self, study, count, bias=0.0, **level):
        # A part of the box stays empty, and one choice has a single result: there the errors are widened.
        parameters = {name: item for name, item in study.definition["parameters"].items() if name not in level}
        self.measured = self.settings(count, parameters, reach=0.7)
        for i, setting in enumerate(self.measured):
            if "nozzle" in setting and (i == 0 or setting["nozzle"] == "rare"):
                setting["nozzle"] = "A" if i else "rare"
            air = {"conditions": {"air": self.rng.uniform(10, 30)}} if self.has_conditions else {}
            study.add(setting | level, self._readings(setting, bias, air.get("conditions", {}).get("air", 15)), **air)

    def _readings(self, setting, bias, air):
        t = setting["x"] + bias + (air - 15) / 50
        for name in (name for name in setting if name in self.weights):
            item, value = PARAMETERS[name], setting[name]
            if name == "boost" and not -0.5 < setting["x"] < 0.7:
                continue
            t += self.weights[name] * (
                item["choices"].index(value) / 3 if "choices" in item else math.log1p(value) / math.log1p(item["max"])
            )
        t += self.noise * self.rng.normal()
        trace = np.sin(TIMES * (2 + t)) + t / 3 + self.noise * self.rng.normal(size=len(TIMES))
        readings = {
            "plain": math.sin(3 * t) + setting["x"] ** 2 + 5 * bias,
            "steep": 1e-5 * math.exp(4 * t + 0.3 * math.sin(5 * t)) * (1 + bias),
            "sunk": 1e7 * (5 - math.exp(3 * t)),
            "clipped": min(max(0.8 + 1.5 * t, 0), 1),
            "sealed": bool(math.sin(4 * t) > 0),
            "flat": 2.5,
            "never": None,
            "trace": [*trace[:4].tolist(), None, *trace[5:].tolist()] if not self.noise else trace.tolist(),
        }
        return {name: readings[name] for name in self.outputs}
