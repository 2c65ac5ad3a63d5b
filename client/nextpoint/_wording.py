"""The server's JSON in words, for the command and for notebooks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from nextpoint._text import spelled

Raw = Mapping[str, Any]
_ADVICE = {"continue": "Go on.", "confirm": "Confirm the best.", "stop": "You can stop."}


def short(value: Any) -> str | None:
    """For lists. One trial on its own shows every digit, but not a curve's samples."""
    if isinstance(value, list | dict):
        return f"({len(value) if isinstance(value, list) else value.get('length')} samples)"
    return None if value is None else f"{value:.6g}" if isinstance(value, float) else spelled(value)


def with_error(estimate: Raw) -> str:
    """The error to two digits, and the mean no finer than that."""
    mean, error = estimate["mean"], estimate["error"]
    if not error:
        return f"{short(mean)}"
    digits = min(max(2 + math.floor(math.log10(abs(mean) or error)) - math.floor(math.log10(error)), 2), 12)
    return f"{float(f'{mean:.{digits}g}'):.12g} ± {float(f'{error:.2g}'):g}"


def advice(outlook: Raw) -> str:
    return _ADVICE.get(outlook["advice"], f"{outlook['advice']}:")


def limit_rows(best: Raw) -> list[list[str]]:
    """Each measured constraint, its value at the best setting, and whether it holds."""

    def verdict(chance: float | None) -> str:
        if chance is None or not (best.get("estimate") or best.get("in_spec")):
            return "as read, it holds"
        return f"the chance that it holds is {'above 99%' if chance > 0.99 else f'{chance:.0%}'}"

    return [
        [it["constraint"], "margin " * it["is_margin"] + with_error(it["value"]), verdict(it["chance"])]
        for it in best.get("limits") or []
        if it["value"]
    ]


def in_spec(share: Raw) -> str:
    """Never rounded up to a share that it misses."""
    mean = "over 99.9" if share["mean"] > 0.999 else f"{math.floor(1000 * share['mean'] + 1e-6) / 10:.1f}"
    error = f" ± {100 * share['error']:.1f}%" if share["error"] >= 0.0005 else ""
    return f"In spec: {mean}%{error} of production"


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
        share = (
            [in_spec(row["in_spec"]).removeprefix("In spec: ").removesuffix(" of production")] if row["in_spec"] else []
        )
        remark = f"DO NOT USE: {row['warning']}" if row["warning"] else "the worst" * (place == table["worst_row"])
        chance = "> 99%" if row["chance_feasible"] > 0.99 else f"{row['chance_feasible']:.0%}"
        rows.append(
            [
                *map(short, row["parameters"].values()),
                *map(with_error, row["outputs"].values()),
                chance,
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
