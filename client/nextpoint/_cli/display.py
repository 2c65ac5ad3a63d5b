"""Everything that is printed for people goes through here, so that users' text is never markup or an escape."""

from __future__ import annotations

import contextlib
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import _nextpoint_digits as _digits
from nextpoint import _wording
from nextpoint._replies import Best, Estimate, StudyInfo, Table
from nextpoint._text import spelled
from nextpoint._trial import Trial
from nextpoint._wording import short as short

# Control characters, line separators, and the marks that reverse the direction of text.
_INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_WIDE = 100_000


def harmless(text: str) -> str:
    return _INVISIBLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def line(text: str) -> None:
    sys.stdout.write(f"{harmless(text)}\n")
    sys.stdout.flush()


def message(text: str) -> None:
    # A worker whose terminal has gone must still deliver.
    with contextlib.suppress(OSError):
        sys.stderr.write(f"{harmless(text)}\n")


def table(headers: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> None:
    """At its natural width: a number that is cut or folded to fit could be dialled in wrongly."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(value: Any) -> Text:
        return Text(harmless("" if value is None else spelled(value)))

    grid = Table(box=None, pad_edge=False, show_header=headers is not None)
    for header in headers or ():
        grid.add_column(cell(header))
    for row in rows:
        grid.add_row(*map(cell, row))
    console = Console(width=_WIDE)
    with console.capture() as drawn:
        console.print(grid)
    for text in drawn.get().splitlines():
        print(text.rstrip())


def pairs(values: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={short(value) or 'null'}" for name, value in values.items())


def progress(info: StudyInfo) -> str:
    return f"{round(info.spent, 2)}/{info.budget}" if info.budget else str(round(info.spent, 2))


def status(info: StudyInfo) -> str:
    return f"{info.status} ({info.reason})" if info.reason else info.status


def goal(info: StudyInfo) -> str:
    return _wording.goal(info.raw)


def unit(info: StudyInfo, name: str) -> str | None:
    return _wording.unit(info.raw, name)


def heading(info: StudyInfo, name: str) -> str:
    return _wording.heading(info.raw, name)


def outcome(trial: Trial) -> str:
    """What became of a trial, on one line."""
    state = f"waiting for {', '.join(trial.later)}" if trial.later else trial.state
    state += ", infeasible" * (trial.feasible is False)
    state += f", {trial.progress:.0%} done" if trial.state == "running" and trial.progress is not None else ""
    reason = trial.stop if trial.state == "stopped" else trial.failure
    return f"Trial {trial.id} {state}" + (f" ({reason})" if reason else "")


def one_trial(info: StudyInfo, trial: Trial) -> None:
    line(outcome(trial))
    exact = trial.state in ("queued", "running")  # It is still to be run.
    texts = _setting(info, trial.parameters, exact) | {name: short(it) for name, it in (trial.conditions or {}).items()}
    texts |= {name: _wording.readings(info.raw, [trial.raw], name)[0] for name in trial.outputs or ()}
    suggested = {name: it for name, it in (trial.suggested or {}).items() if it != trial.parameters.get(name)}
    asked, rows = _setting(info, suggested, exact), []
    for name, text in texts.items():
        error = (trial.errors or {}).get(name)
        words = [text or "null", error and f"± {short(error)}", unit(info, name)]
        words += [f"(asked: {asked[name] or 'null'})"] if name in asked else []
        rows.append([name, " ".join(map(str, filter(None, words)))])
    objective = ", ".join(map(_digits.number, trial.objectives or []))
    details = {"objective": objective, "why": trial.why, "worker": trial.worker, "note": trial.note}
    details["so far"] = pairs(trial.series[-1]["outputs"]) if trial.series and not trial.outputs else None
    details["heading for"] = ", ".join(f"{n}={_wording.with_error(it)}" for n, it in (trial.estimates or {}).items())
    details["files"] = ", ".join(file["name"] for file in trial.files)
    rows += [[f"({name})", value] for name, value in (details | {"UNSAFE": trial.unsafe}).items() if value]
    table(None, ([f"  {name}", value] for name, value in rows))


def _setting(info: StudyInfo, values: Mapping[str, Any], exact: bool = False) -> dict[str, str | None]:
    if exact:
        return {name: None if it is None else spelled(it) for name, it in values.items()}
    return _wording.setting(info.raw, values)


def setting_rows(info: StudyInfo, values: Mapping[str, Any]) -> list[list[str | None]]:
    return [[heading(info, name), text] for name, text in _setting(info, values).items()]


def _state(trial: Trial) -> str:
    is_partial = trial.progress is not None and trial.state in ("running", "stopped")
    return f"{trial.state} at {trial.progress:.0%}" if is_partial else trial.state


def many_trials(info: StudyInfo, trials: Sequence[Trial], *, exact: bool = False) -> None:
    outputs = [name for name in info.outputs if any(trial.outputs for trial in trials)]
    settings, raw = [_setting(info, it.parameters, exact) for it in trials], [trial.raw for trial in trials]
    columns: list[tuple[str, list[Any]]] = [
        ("trial", [trial.id for trial in trials]),
        ("state", list(map(_state, trials))),
        *((heading(info, name), [setting.get(name) for setting in settings]) for name in info.parameters),
        *((heading(info, name), _wording.readings(info.raw, raw, name)) for name in outputs),
    ]
    for name in info.conditions if outputs else ():
        columns.append((heading(info, name), [(trial.conditions or {}).get(name) for trial in trials]))
    for name in ("objective", "feasible", "why", "failure", "note", "unsafe"):
        if any(value is not None for value in (getattr(trial, name) for trial in trials)):
            columns.append((name, [getattr(trial, name) for trial in trials]))
    digits = [_digits.digits_apart(values) for _, values in columns]
    rows = ([*map(short, row, digits)] for row in zip(*(values for _, values in columns), strict=True))
    table([name for name, _ in columns], rows)


def best(info: StudyInfo, found: Best) -> None:
    if found.trial:
        line(f"Best so far, to {goal(info)}:")
        one_trial(info, found.trial)
        if found.estimate:
            what = "of the mean in production" if found.in_spec else "there"
            line(f"The model's estimate {what}: {_with_error(found.estimate)}")
            if len(found.outputs) > 1:
                table(None, ([f"  {heading(info, name)}", _with_error(it)] for name, it in found.outputs.items()))
            if info.constraints and found.chance_feasible is not None and not found.in_spec:
                line(f"The chance that the constraints truly hold: {_digits.chance(found.chance_feasible)}")
        if limits := _wording.limit_rows(found.raw):
            table(None, ([f"  {text}", *rest] for text, *rest in limits))
        _in_production(info, found)
    elif found.common is not None:
        line(f"Best so far, to {goal(info)}: {_with_error(found.estimate) if found.estimate else 'undefined'}")
        if found.common:
            table(None, ([f"  {name}", text] for name, text in setting_rows(info, found.common)))
        if info.constraints:
            chance = _digits.chance(found.chance_feasible or 0)
            line(f"The chance that the constraints hold in every usable row: {chance}")
        for text in (*found.notes, f"`nextpoint table {info.name}` has a row for each."):
            line(text)
    elif found.pareto:
        line(f"The Pareto front, to {goal(info)}:")
        many_trials(info, found.pareto)
        if found.pareto_estimates:
            line("Readings are noisy, so the model picked these. Its estimates of their objectives:")
            members = zip(found.pareto, found.pareto_estimates, strict=True)
            table(None, ([f"  {trial.id}", *map(_with_error, estimates)] for trial, estimates in members))
    elif info.explore:
        line(f"The study explores, so it has no best. See `nextpoint outlook {info.name}`.")
    else:
        line(f"No best trial yet: {found.reason}" if found.reason else "No best trial yet")
        if found.nearest_miss:
            line("The nearest miss:")
            one_trial(info, found.nearest_miss)
            _in_production(info, found)


def lookup_table(info: StudyInfo, found: Table) -> None:
    table(*_wording.table_cells(found.raw, info.raw))
    line("")
    line(f"To {goal(info)}: {_with_error(found.objective) if found.objective else 'undefined'}")
    for text in (*found.notes, f"Trust in the model: {found.trust}"):
        line(text)


def _in_production(info: StudyInfo, found: Best) -> None:
    if found.in_spec and (found.limits or not found.trial):
        line(_wording.in_spec(found.in_spec.raw))
    rows = []
    for name, spread in found.spread.items():
        causes = sorted(spread["shares"].items(), key=lambda item: -item[1])[:3]
        named = ", ".join(f"{cause} {share:.0%}" for cause, share in causes if share >= 0.05)
        rows.append(
            [f"  {heading(info, name)}", f"scatters by {_digits.rough(spread['sd'], 2)}", named and f"from {named}"]
        )
    if rows:
        table(None, rows)
    for note in found.notes:
        line(note)


def _with_error(estimate: Estimate) -> str:
    return _wording.with_error(estimate.raw)


def document(data: Any) -> None:
    for text in json.dumps(data, indent=2, ensure_ascii=False).split("\n"):
        line(text)
