"""The server's JSON in words, for the command and for notebooks."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import _nextpoint_digits as _digits
from nextpoint._text import spelled

Raw = Mapping[str, Any]
_ADVICE = {"continue": "Go on.", "confirm": "Confirm the best.", "stop": "You can stop."}


def short(value: Any, digits: int = _digits.DIGITS, broken: Sequence[str] = ()) -> str | None:
    """A reading, or any other value."""
    if isinstance(value, list | dict):
        return f"({len(value) if isinstance(value, list) else value.get('length')} samples)"
    if isinstance(value, float):
        return _digits.number(value, digits, broken)
    return None if value is None else spelled(value)


def setting(study: Raw | None, values: Raw) -> dict[str, str | None]:
    """To the digits of each range. A candidate keeps them all, and so does what a constraint names, as in a recipe."""

    def shown(name: str, value: Any) -> str | None:
        if not (isinstance(value, float) and study and (item := study["parameters"].get(name))):
            return short(value)
        if "min" not in item or item.get("step") or study.get("candidates") or _constraints_on(study, name):
            return _digits.in_full(value)
        places = _digits.places_of_range(item["min"], item["max"], item.get("scale") == "log", value)
        return _digits.in_full(value if places is None else round(value, places))

    return {name: shown(name, value) for name, value in values.items()}


def readings(study: Raw | None, trials: Sequence[Raw], name: str) -> list[str | None]:
    """An output's column in a table."""
    values = [(trial["outputs"] or {}).get(name) for trial in trials]
    digits, limits = _digits.digits_apart(values), _constraints_on(study, name) if study else []
    return [short(value, digits, limits * (it["feasible"] is False)) for it, value in zip(trials, values, strict=True)]


def _constraints_on(study: Raw, name: str) -> list[str]:
    return [text for text in map(constraint, study["constraints"]) if name in re.findall(r"\w+", text)]


def with_error(estimate: Raw) -> str:
    return "undefined" if estimate["mean"] is None else _digits.with_error(estimate["mean"], estimate["error"])


def advice(outlook: Raw) -> str:
    if outlook["advice"] == "continue" and outlook.get("has_ended"):
        return "More may be gained."
    return _ADVICE.get(outlook["advice"], f"{outlook['advice']}:")


def limit_rows(best: Raw) -> list[list[str]]:
    """Each measured constraint, its value at the best setting, and whether it holds."""

    def verdict(it: Raw) -> str:
        if (chance := it["chance"]) is None or not it["value"]["error"]:
            return "as read, it holds" if chance != 0 else "it is broken"
        return f"the chance that it holds is {_digits.chance(chance)}"

    return [
        [it["constraint"], "margin " * it["is_margin"] + with_error(it["value"]), verdict(it)]
        for it in best.get("limits") or []
        if it["value"]
    ]


def in_spec(share: Raw) -> str:
    return f"In spec: {_digits.counted(share['mean'], share['error'])} of production"


def goal(study: Raw) -> str:
    if study.get("in_spec") == "max":
        return "meet the constraints with the most to spare"
    senses = {sense: study.get(sense) for sense in ("minimize", "maximize", "explore")}
    texts = (f"{sense} {text if isinstance(text, str) else ', '.join(text)}" for sense, text in senses.items() if text)
    if not (points := study.get("operating_points")):
        return "; ".join(texts)
    count, how = math.prod(map(len, points.values())) if isinstance(points, dict) else len(points), study.get("across")
    words = "the worst of" if how == "worst" else "the weighted mean over" if isinstance(how, list) else "the mean over"
    return f"{next(texts)} as {words} {count:,} operating point{'s' * (count > 1)}"


def table_cells(table: Raw, study: Raw | None) -> tuple[list[str], list[list[Any]]]:
    """Its headings and its rows. The study gives the units."""
    first = table["rows"][0]
    names = [heading(study, name) if study else name for name in (*first["parameters"], *first["outputs"])]
    rows = []
    for place, row in enumerate(table["rows"]):
        share = [_digits.counted(it["mean"], it["error"])] if (it := row["in_spec"]) else []
        remark = f"DO NOT USE: {row['warning']}" if row["warning"] else "the worst" * (place == table["worst_row"])
        rows.append(
            [
                *setting(study, row["parameters"]).values(),
                *map(with_error, row["outputs"].values()),
                _digits.chance(row["chance_feasible"]),
                *share,
                row["trial"],
                remark,
            ]
        )
    return [*names, "feasible", *["in spec"] * bool(first["in_spec"]), "trial", ""], rows


def constraint(item: str | Raw) -> str:
    if isinstance(item, str):
        return item
    tolerance = f" ± {item['tolerance']}" if item.get("tolerance") is not None else ""
    return f"{item['expression']}{tolerance}{' (safe)' if item.get('safe') else ''}"


def unit(study: Raw, name: str) -> str | None:
    found: str | None = (
        study["parameters"].get(name) or study["outputs"].get(name) or study.get("conditions", {}).get(name) or {}
    ).get("unit")
    return found


def heading(study: Raw, name: str) -> str:
    return f"{name} [{declared}]" if (declared := unit(study, name)) else name


def extent(parameter: Raw) -> str:
    """Of a parameter or a condition."""
    when = f"; when {parameter['when']}" if "when" in parameter else ""
    if scheduled := parameter.get("scheduled"):
        when += "; scheduled" + (f", max_step {scheduled['max_step']}" if isinstance(scheduled, dict) else "")
    if "choices" in parameter:
        order = "; ordered" * bool(parameter.get("ordered"))
        costs = f"; costs {', '.join(map(spelled, parameter['costs']))}" if "costs" in parameter else ""
        variation = f"; variation {parameter['variation']}" if "variation" in parameter else ""
        return ", ".join(map(spelled, parameter["choices"])) + order + costs + variation + when
    keys = ("step", "scale", "max_change", "reference", "variation")
    details = [f"{key} {parameter[key]}" for key in keys if key in parameter]
    return ", ".join([f"{parameter['min']} to {parameter['max']}", *details]) + when


def has_results(study: Raw) -> bool:
    return bool(study["counts"]["completed"] or study["counts"].get("waiting"))
