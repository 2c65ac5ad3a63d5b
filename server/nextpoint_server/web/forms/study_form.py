"""A study's definition as a form, and back. Fields of a row are named `group.index.field`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from nextpoint_server.problem.curves import Samples
from nextpoint_server.problem.definition import STUDY_NAME
from nextpoint_server.problem.errors import Refusal, shown
from nextpoint_server.problem.fields import Value, listed
from nextpoint_server.web.forms import mixture_fields, operating_fields, solver_options
from nextpoint_server.web.forms.choice_fields import choices_text, chosen, read_choices
from nextpoint_server.web.forms.curve_fields import as_text, read_list
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.forms.production_fields import read_share, read_variation, share_text
from nextpoint_server.web.wording import exact

GROUPS = ("parameter", "output", "list", "objective", "constraint", "condition")
_COUNTS = ("budget", "seed", "lease_seconds")
_NUMBERS = (*_COUNTS, "target", "worthwhile")
_SPEC_ONLY = "specification"
_NOISY = {"": None, "yes": True, "no": False}
_ROW = re.compile(rf"({'|'.join(GROUPS)})\.([0-9]{{1,6}})\.(\w+)")
# These always have a value, so they do not show that a row is in use.
_PRESET = ("kind", "scale", "sense")
# For the kinds of parameter that have choices, their `ordered`.
_ORDERS = {"choices": None, "values": True, "labels": False, "levels": None}
_BLAMED = re.compile(r"\b(variation|costs|max_step|max_change|reference|start|choices|step|min|max|along)\b")
_NAMED = ("parameters", "outputs", "conditions")


def blank() -> Form:
    firsts = ("parameter.0.name", "parameter.1.name", "output.0.name", "objective.0.expression")
    return Form(dict.fromkeys((*firsts, "constraint.0.expression"), "") | {"solver": "maps"})


def filled_in(study: dict[str, Any]) -> Form:
    """From a definition as the API gives it."""
    parameters = [{"name": name, **item} for name, item in study["parameters"].items()]
    parts, mixture, taken = mixture_fields.recognized(study)
    for item in parameters:
        item |= operating_fields.schedule_fields(item["scheduled"]) if "scheduled" in item else {}
        if "choices" in item:
            ordered = item.pop("ordered", None)
            item["kind"] = next(kind for kind, order in _ORDERS.items() if order is ordered)
            item["choices"] = choices_text(item["choices"])
            if "costs" in item:
                item["kind"], item["costs"] = "levels", choices_text(item["costs"])
        elif item["name"] in parts:
            item["kind"] = "part"
    groups = {
        "parameter": parameters,
        "output": [{"name": name, **item} for name, item in study["outputs"].items()],
        "condition": [{"name": name, **item} for name, item in study.get("conditions", {}).items()],
        "objective": [
            {"sense": sense, "expression": text}
            for sense in ("minimize", "maximize")
            for text in listed(study[sense]) or []
        ],
        "constraint": [
            {"expression": item} if isinstance(item, str) else item for item in study["constraints"][taken:] or [""]
        ],
    }
    values = {
        # A browser drops line breaks from a field.
        f"{group}.{index}.{name}": re.sub(r"[\r\n]", " ", exact(value))
        for group, items in groups.items()
        for index, item in enumerate(items)
        for name, value in item.items()
    }
    for index, (name, samples) in enumerate(study.get("data", {}).items()):
        values |= {f"list.{index}.name": name, f"list.{index}.values": as_text(samples)}
    values |= {name: exact(study.get(name)) for name in ("name", "description", "explore", *_NUMBERS)}
    values["explore"] = _SPEC_ONLY if study.get("in_spec") == "max" else values["explore"]
    values["in_spec"] = share_text(study.get("in_spec"))
    values["learn_from"] = ", ".join(study.get("learn_from", []))
    values |= {name: "true" if study.get(name) else "" for name in ("drift", "stop_early")}
    values["noisy"] = next(word for word, meaning in _NOISY.items() if meaning is study["noisy"])
    return Form(values | mixture | operating_fields.filled_in(study) | solver_options.filled_in(study["solver"]))


def rows(form: Form, used_only: bool = False) -> dict[str, list[int]]:
    """The indices of each group's rows, in the form's order."""
    found: dict[str, dict[int, None]] = {group: {} for group in GROUPS}
    for name in form.values:
        if (match := _ROW.fullmatch(name)) and not (used_only and (match[3] in _PRESET or not form.text(name))):
            found[match[1]][int(match[2])] = None
    return {group: list(indices) for group, indices in found.items()}


class StudyReader:
    """Reads a form into the API's fields, and takes the API's complaints back to the form's."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self._used = {group: [f"{group}.{i}" for i in found] for group, found in rows(form, used_only=True).items()}
        self._rows: dict[str, str] = {}
        self.backfill: dict[str, Value] = {}
        self.data_units: dict[str, str] = {}
        self.fields = self._read()

    def refuse(self, refusal: Refusal) -> None:
        if "needs a tolerance in its own units" in refusal.detail and (row := self._rows.get(refusal.field or "")):
            self._form.reject(f"{row}.tolerance", "This equality needs a tolerance, in its own units")
        self._form.refuse(refusal, self._locate)

    def _read(self) -> dict[str, Any]:
        form = self._form
        if not re.fullmatch(STUDY_NAME, form.text("name")):
            form.reject("name", "Use up to 100 of A–Z, a–z, 0–9, dot, dash and _, starting with a letter or digit")
        for group in ("parameter", "output", *["objective"] * (not form.text("explore"))):
            if not self._used[group]:
                form.reject(self._first(group), f"The study needs at least one {group}")
        self._parts: list[str] = []
        total = form.number(mixture_fields.TOTAL)
        self._total = mixture_fields.USUAL_TOTAL if total is None else total
        fields: dict[str, Any] = {
            "name": form.text("name"),
            "description": form.text("description") or None,
            "parameters": {name: self._parameter(name, row) for name, row in self._named("parameter")},
            "outputs": {name: self._output(row) for name, row in self._named("output")},
            "data": {name: self._list(name, row) for name, row in self._named("list")},
            "conditions": {name: self._condition(name, row) for name, row in self._named("condition")},
            "drift": bool(form.text("drift")) or None,
            "stop_early": bool(form.text("stop_early")) or None,
            "minimize": [],
            "maximize": [],
            "explore": None if form.text("explore") == _SPEC_ONLY else form.text("explore") or None,
            "in_spec": "max" if form.text("explore") == _SPEC_ONLY else read_share(form, "in_spec"),
            "constraints": self._constraints(),
            "learn_from": form.text("learn_from").replace(",", " ").split(),
            "noisy": _NOISY.get(form.text("noisy")),
            "solver": solver_options.read(form),
        }
        fields |= operating_fields.read(form, fields["parameters"])
        for row in self._used["objective"]:
            sense = "maximize" if form.text(f"{row}.sense") == "maximize" else "minimize"
            self._rows[f"{sense}.{len(fields[sense])}"] = row
            fields[sense].append(form.text(f"{row}.expression"))
        return fields | {name: (form.count if name in _COUNTS else form.number)(name) for name in _NUMBERS}

    def _named(self, group: str) -> Iterator[tuple[str, str]]:
        for row in self._used[group]:
            name = self._form.text(f"{row}.name")
            if not name:
                self._form.reject(f"{row}.name", f"Give the {group} a name")
            elif self._rows.setdefault(f"{group}s.{name}", row) != row:
                self._form.reject(f"{row}.name", f"There is another {group} named {name}; rename one")
            else:
                yield name, row

    def _parameter(self, name: str, row: str) -> dict[str, Any]:
        form = self._form
        fields: dict[str, Any]
        if (kind := form.text(f"{row}.kind")) in _ORDERS:
            fields = {"choices": self._choices(f"{row}.choices"), "ordered": _ORDERS[kind]}
            start, past = (chosen(form.text(f"{row}.{key}"), fields["choices"]) for key in ("start", "backfill"))
            if kind == "levels":
                fields["costs"], start = self._choices(f"{row}.costs", "costs"), None
        else:
            fields = {key: form.number(f"{row}.{key}") for key in ("min", "max", "step")}
            fields["scale"] = "log" if form.text(f"{row}.scale") == "log" else None
            if kind == "part":
                self._parts.append(name)
                fields = {"min": 0, "max": self._total} | _given(**fields | {"scale": None})
            low, high, step = (fields.get(key) for key in ("min", "max", "step"))
            if low is not None and high is not None and step and 0 < high - low < step * (1 - 1e-9):
                form.reject(f"{row}.step", "The step is larger than the range, so only min could be tried")
            start, past = (form.number(f"{row}.{key}") for key in ("start", "backfill"))
        if past is not None:
            self.backfill[name] = past
        fields["max_change"] = form.number(f"{row}.max_change")
        fields["scheduled"] = operating_fields.read_schedule(form, row)
        fields["variation"] = read_variation(form, f"{row}.variation")
        return _given(
            **fields, when=form.text(f"{row}.when") or None, unit=form.text(f"{row}.unit") or None, start=start
        )

    def _condition(self, name: str, row: str) -> dict[str, Any]:
        if (past := self._form.number(f"{row}.backfill")) is not None:
            self.backfill[name] = past
        numbers = {key: self._form.number(f"{row}.{key}") for key in ("min", "max", "reference")}
        variation = read_variation(self._form, f"{row}.variation")
        return _given(**numbers, unit=self._form.text(f"{row}.unit") or None, variation=variation)

    def _list(self, name: str, row: str) -> Samples:
        samples, pasted_unit = read_list(self._form, f"{row}.values")
        if unit := pasted_unit or self._form.text(f"{row}.unit"):
            self.data_units[name] = unit
        return samples

    def _output(self, row: str) -> dict[str, Any]:
        numbers = {key: self._form.number(f"{row}.{key}") for key in ("noise", "min", "max")}
        numbers["length"] = self._form.count(f"{row}.length")
        return _given(**{key: self._form.text(f"{row}.{key}") or None for key in ("unit", "along")}, **numbers)

    def _choices(self, name: str, what: str = "choices") -> list[Any]:
        return read_choices(self._form, name, self._form.text(name), what)

    def _constraints(self) -> list[dict[str, Any]]:
        """The mixture's come first."""
        form, parts = self._form, self._parts
        if len(parts) == 1:
            form.reject(f"{self._rows[f'parameters.{parts[0]}']}.kind", "A mixture needs at least two parts")
        texts = mixture_fields.constraints(parts, self._total, form.number(mixture_fields.MOST)) if parts else []
        self._of_mixture = dict(
            zip(
                ("constraints.0", "constraints.1")[: len(texts)],
                (mixture_fields.TOTAL, mixture_fields.MOST),
                strict=False,
            )
        )
        typed = [self._constraint(index, row) for index, row in enumerate(self._used["constraint"], len(texts))]
        return [*({"expression": text} for text in texts), *typed]

    def _constraint(self, index: int, row: str) -> dict[str, Any]:
        text, tolerance = self._form.text(f"{row}.expression"), self._form.number(f"{row}.tolerance")
        self._rows[f"constraints.{index}"] = row
        return _given(expression=text, tolerance=tolerance, safe=bool(self._form.text(f"{row}.safe")) or None)

    def _first(self, group: str) -> str:
        """The group's first field, or the whole form if it has no row."""
        indices = rows(self._form)[group]
        return f"{group}.{indices[0]}.{'expression' if group == 'objective' else 'name'}" if indices else ""

    def _locate(self, path: str, complaint: str) -> str | None:
        form = self._form
        if path in self._of_mixture:
            return self._of_mixture[path]
        section, _, rest = path.partition(".")
        if section == "solver" and rest:
            return solver_options.field_of(form, rest.partition(".")[0])
        if section == "data":
            row = self._rows.get(f"lists.{rest}")
            part = "unit" if "is compared with" in complaint else "name" if "name" in complaint else "values"
            return row and f"{row}.{part}"
        if section == "backfill":
            return f"{row}.backfill" if (row := self._rows.get(f"parameters.{rest}")) else None
        if path in ("minimize", "maximize"):
            names = [f"{row}.expression" for row in self._used["objective"]]
            # The remedy, after the semicolon, may quote another objective.
            blamed = (name for name in names if shown(form.text(name)) in complaint.partition(";")[0])
            return next(blamed, self._first("objective"))
        if section == "in_spec" and form.text("explore") == _SPEC_ONLY:
            return "explore"
        if section in ("learn_from", operating_fields.POINTS):
            return section
        if section == operating_fields.ACROSS:
            return operating_fields.WEIGHTS if form.text(operating_fields.WEIGHTS) else section
        if path in ("parameters", "outputs"):
            return self._first(path[:-1])
        key = max((key for key in self._rows if f"{path}.".startswith(f"{key}.")), key=len, default=None)
        if key is None:
            return None
        row, part = self._rows[key], path[len(key) + 1 :].partition(".")[0]
        # One complaint a row: an unreadable number also makes the API miss it.
        if earlier := next((name for name in form.errors if name.startswith(f"{row}.")), None):
            return earlier
        if not part and section in _NAMED and "name" not in complaint and (word := _BLAMED.search(complaint)):
            part = "min" if "log scale" in complaint else word[0]
        return f"{row}.{part or ('name' if section in _NAMED else 'expression')}"


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
