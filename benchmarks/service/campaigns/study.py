"""A drawn study: its definition, what it allows, and the rig that answers it. None of this asks the server."""

from __future__ import annotations

import dataclasses
import functools
import math
import random
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

Setting = dict[str, Any]
START = {
    "x": 2,
    "y": 2,
    "n": 2,
    "part": "A",
    "size": 3,
    "grade": 2,
    "mode": "on",
    "w": 30,
    "a": 0.2,
    "b": 0.3,
    "c": 0.5,
}
START |= {"p": 0.5, "q": 0, "idle": 0.5, "speed": 1, "duty": "light"}
BACKFILL = START | {"mode": "off", "w": None, "pin": 7, "mesh": "fine"}
TIMES = [0.0, 0.5, 1.0, 2.0, 3.0, 5.0]
AIR = (0, 40)
PUBLISHED = (
    *("nelder-mead", "spsa", "fdsa", "hooke-jeeves", "one-at-a-time", "pattern-search", "penalty-barrier"),
    *("multidirectional", "quasi-newton", "trust-region", "rsm", "mls", "mags", "dace", "maps-classic"),
)


@dataclass(frozen=True)
class Study:
    """The fields after `features` are what amendments change."""

    seed: int
    features: frozenset[str]
    unit: float = 1.0
    """Of the outputs that are numbers."""
    earlier: str = ""
    solver: int = 0
    x: tuple[float, float] = (0, 10)
    parts: tuple[str, ...] = ("A", "B", "C")
    most_change: float = 1.5
    most_heat: float = 6.0
    budget: int = 24
    data_scale: float = 1.0
    description: str | None = None
    spare_output: bool = False
    list_seed: int = 0
    share: float = 0.9
    scatter: float = 0.1
    speeds: tuple[float, ...] = (1, 0, 2.5, 4)
    """Of the operating points. Without any, their parameters stay as ordinary ones."""
    across: int = 0
    most_step: float = 0.75
    idle: bool = False
    """It has a parameter without any effect, which can be dropped."""

    def __contains__(self, feature: str) -> bool:
        return feature in self.features

    def but(self, **changes: Any) -> Study:
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def parameters(self) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {"x": {"min": self.x[0], "max": self.x[1]}, "y": {"min": 0, "max": 10}}
        if "steps" in self:
            found["x"]["step"] = found["y"]["step"] = 0.25
        if "log" in self:
            found["y"] |= {"min": 0.25, "scale": "log"}
        share = {"min": 0, "max": 1}
        more = {
            "integer": {"n": {"min": 1, "max": 8, "step": 1, "unit": "pieces"}},
            "choice": {"part": {"choices": list(self.parts)}},
            "ordered": {"size": {"choices": [1, 2, 3, 4.5, 6], "ordered": True}},
            "numbered choice": {"grade": {"choices": [1, 2, 3, 4]}},
            "when": {"mode": {"choices": ["on", "off"]}, "w": {"min": 0, "max": 100, "when": "mode == 'on'"}},
            "pin": {"pin": {"min": 7, "max": 7}},
            "levels": {"mesh": {"choices": ["coarse", "fine"], "costs": [1, 4]}},
            "recipe": dict.fromkeys("abc", share),
            "count": dict.fromkeys("pq", share),
            "operating points": {"speed": {"min": 0, "max": 4, "step": 0.5}, "duty": {"choices": ["light", "heavy"]}},
        }
        found |= {name: dict(item) for key in more if key in self for name, item in more[key].items()}
        found |= {"idle": dict(share)} if self.idle else {}
        for name, item in found.items():
            if {"start", "safe"} & self.features and name in START and is_within(item, START[name]):
                item["start"] = START[name]
            if "max_change" in self and name in ("x", "w", "speed") and item["min"] < item["max"]:
                item["max_change"] = self.most_change * (10 if name == "w" else 1)
            if "variation" in self and name in ("x", "y", "size", "w", "a", "pin"):
                item["variation"] = {"x": self.scatter, "a": 0.01}.get(name, "3%")
            if "scheduled" in self and self.points and name in ("x", "n", "part", "size", "mode", "w", "a", "b", "p"):
                is_bounded = name in ("x", "size") and self.across % 2 == 0
                item["scheduled"] = {"max_step": self.most_step if name == "x" else 1.5} if is_bounded else True
        return found

    @functools.cached_property
    def points(self) -> list[Setting]:
        """The operating points: a whole grid, or a list that lacks one."""
        grid = [{"speed": speed, "duty": duty} for speed in self.speeds for duty in ("light", "heavy")]
        return grid[self.across % 2 :] if "operating points" in self else []

    @functools.cached_property
    def outputs(self) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {"f": {}, "g": {"unit": "kW"}, "heat": {}}
        if "range" in self:
            found["f"] |= {"min": 0, "max": 30 * self.unit}
        if "declared noise" in self:
            found = {name: item | {"noise": 0.03 * self.unit} for name, item in found.items()}
        found |= {"ok": {}} if "pass or fail" in self else {}
        found |= {"spare": {}} if self.spare_output else {}
        return found | ({"wave": {"length": len(TIMES), "along": "t"}} if self._has_curve else {})

    @property
    def _has_curve(self) -> bool:
        return "curve" in self or "calibration" in self

    @functools.cached_property
    def definition(self) -> dict[str, Any]:
        """With every field, so that two of them differ in just what an amendment must send."""
        unit, features = self.unit, self.features
        constraints = {
            "known limit": "x + y <= 14",
            "recipe": "a + b + c == 1",
            "count": "count(p, q) <= 1",
            "measured limit": f"g <= {9 * unit!r}",
            "measured equality": {"expression": f"g == {7 * unit!r}", "tolerance": 2 * unit},
            "pass or fail": "ok >= 1",
            "curve": f"max(wave) <= {9 * unit!r}",
            "safe": {"expression": f"heat <= {self.most_heat * unit!r}", "safe": True},
        }
        aims = {
            "maximize": {"maximize": "heat - f"},
            "formula": {"minimize": f"abs(g - {8 * unit!r}) + f/4"},
            "front": {"minimize": "f", "maximize": "g"},
            "calibration": {"minimize": "rms(wave - measured)"},
            "explore outputs": {"explore": "outputs"},
            "explore boundary": {"explore": "boundary"},
            "specification": {"in_spec": "max"},
        }
        measured = [unit * self.data_scale * value for value in _wave(4, 3)]
        air = {"min": AIR[0], "max": AIR[1]} | ({"variation": 2} if "variation" in self and self.seed % 2 else {})
        solver, grid = "maps", {"speed": list(self.speeds), "duty": ["light", "heavy"]}
        if "published solver" in self:
            solver = PUBLISHED[self.solver % len(PUBLISHED)]
        elif "sampling solver" in self:
            solver = "grid" if self.solver % 2 and "candidates" not in self else "random"
        return {
            "description": self.description,
            "parameters": self.parameters,
            "outputs": self.outputs,
            "data": {"t": TIMES, "measured": measured} if self._has_curve else None,
            "conditions": {"air": air} if "conditions" in self else None,
            "drift": "drift" in self or None,
            **dict.fromkeys(("minimize", "maximize", "explore")),
            "in_spec": self.share if "in_spec" in self else None,
            **next((aims[name] for name in aims if name in self), {"minimize": "f"}),
            "constraints": [constraints[name] for name in constraints if name in self],
            "operating_points": (self.points if self.across % 2 else grid) if self.points else None,
            "across": (None, "worst", list(range(len(self.points))))[self.across % 3] if self.points else None,
            "candidates": self.candidates,
            "learn_from": self.earlier if "learn_from" in self else None,
            "budget": self.budget if "budget" in self else None,
            "target": (20 if "maximize" in self else 0.01) * unit if "target" in self else None,
            "worthwhile": 0.2 * unit if "worthwhile" in self else None,
            "noisy": "noisy" in self if features & {"noisy", "exact"} else None,
            "solver": solver,
            "seed": self.seed,
            "lease_seconds": 1e5 if "lease" in self else None,
            "stop_early": "stop_early" in self or None,
        }

    @functools.cached_property
    def candidates(self) -> list[Setting] | None:
        """Most lie around the start, so that a safe search has somewhere to go."""
        if "candidates" not in self:
            return None
        rng, wide = random.Random(self.list_seed), self.but(x=(0, 10), parts=("A", "B", "C"), idle="drops" in self)
        start = wide.present({name: BACKFILL[name] for name in wide.parameters} | {"mode": "on", "w": 30})
        settings = [start, *(wide.any_setting(rng, start if i % 2 else None) for i in range(120))]
        settings = [it for it in settings if is_within(self.parameters["x"], it["x"]) or self.x[0] == self.x[1]]
        settings = [it | {"x": self.x[0]} if self.x[0] == self.x[1] else it for it in settings]
        rows = ({n: v for n, v in it.items() if n in self.parameters and n not in ("pin", "mesh")} for it in settings)
        return list({repr(row): row for row in rows if row.get("part", self.parts[0]) in self.parts}.values())

    def present(self, setting: Setting) -> Setting:
        setting = {name: setting[name] for name in self.parameters}
        return setting | ({"w": None} if setting.get("mode") == "off" else {})

    def any_setting(self, rng: random.Random, near: Setting | None = None) -> Setting:
        """Within the bounds, the steps, a recipe and a count."""
        setting = {}
        for name, item in self.parameters.items():
            if "choices" in item:
                setting[name] = near[name] if near else rng.choice(item["choices"])
                continue
            low, high, step = item["min"], item["max"], item.get("step", 0.01)
            value = near[name] + (high - low) * rng.gauss(0, 0.07) if near else rng.uniform(low, high)
            setting[name] = round(min(max(round(value / step) * step, low), high), 2)
        if "recipe" in self:
            setting["b"] = min(setting["b"], round(1 - setting["a"], 2))
            setting["c"] = round(1 - setting["a"] - setting["b"], 2) + 0.0
        if "count" in self:
            setting["q" if near else rng.choice("pq")] = 0
        return self.present(setting)

    def why_not(self, setting: Setting) -> str | None:
        """Why it must not be handed out, by the definition alone."""
        for name, item in self.parameters.items():
            is_absent = name == "w" and setting["mode"] == "off"
            if not (setting[name] is None if is_absent else is_within(item, setting[name])):
                return f"{name} = {setting[name]!r} is not within {item}"
        if "known limit" in self and exactly(setting["x"]) + exactly(setting["y"]) > 14:
            return "it breaks x + y <= 14"
        if "recipe" in self and sum(exactly(setting[name]) for name in "abc") != 1:
            return "its recipe does not add up"
        if "count" in self and setting["p"] and setting["q"]:
            return "it has both p and q"
        if self.candidates and not any(setting | it == setting for it in self.candidates):
            return "it is no candidate"
        return None

    def is_bad(self, setting: Setting) -> bool:
        in_bad_region = "bad region" in self and setting["x"] - setting["y"] > 1
        return in_bad_region or ("bad choice" in self and setting.get("part") == "B")

    def readings(self, setting: Setting, air: float, age: int, rng: random.Random) -> dict[str, Any]:
        """Of the declared outputs, after so many experiments."""
        x, y = setting["x"], setting["y"]
        others = sum(_effect(name, value) for name, value in setting.items() if name not in ("x", "y", "idle"))
        f = ((x - 6 + setting.get("speed", 0) / 2) ** 2 + (y - 4) ** 2) / 4 + math.sin(x) + others + 1.5
        f += air / 40 * ("conditions" in self) + age / 50 * ("drift" in self)
        values = {"f": min(f, 30), "g": x + y / 2 + others, "heat": self.heat(setting, air), "spare": x * y}
        noise = 0.03 if self.features & {"noisy", "declared noise", "told errors", "hidden noise"} else 0.0
        found: dict[str, Any] = {name: self.unit * (it + noise * rng.gauss(0, 1)) for name, it in values.items()}
        found |= {"ok": x + 2 * y < 19, "wave": [self.unit * (it + noise * rng.gauss(0, 1)) for it in _wave(x, y)]}
        return {name: found[name] for name in self.outputs}

    def heat(self, setting: Setting, air: float) -> float:
        return float(
            0.7 * setting["x"]
            + 0.3 * setting["y"]
            + air / 80 * ("conditions" in self)
            + (setting.get("speed", 1) - 1) / 3
        )


def exactly(number: float) -> Decimal:
    return Decimal(repr(number))


def is_within(parameter: dict[str, Any], value: Any) -> bool:
    if "choices" in parameter:
        return value in parameter["choices"]
    if value is None or not parameter["min"] <= value <= parameter["max"]:
        return False
    return "step" not in parameter or (exactly(value) - exactly(parameter["min"])) % exactly(parameter["step"]) == 0


def _wave(x: float, y: float) -> list[float]:
    return [x * math.exp(-y * t / 10) for t in TIMES]


def _effect(name: str, value: Any) -> float:
    if isinstance(value, str):
        return {"A": 0.6, "B": 0.1, "C": 0.3, "off": 0.2, "coarse": 0.4, "heavy": 0.8}.get(value, 0.0)
    return (
        0.0
        if value is None
        else (value / {"w": 100, "n": 8, "size": 6, "grade": 4, "pin": 7, "speed": 4}.get(name, 1) - 0.6) ** 2
    )
