"""A study as one file that needs no server: the question, the answer, the doubts, the plots and every trial."""

from __future__ import annotations

import base64
import contextlib
import functools
import hashlib
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

from nextpoint_server.problem.errors import Conflict, in_words
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import study_view, timestamp
from nextpoint_server.studies.insight.best import best_in
from nextpoint_server.studies.insight.calibration import fit_in
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.model_report import output_report
from nextpoint_server.studies.insight.outlook import fit_without_noise, outlook_in
from nextpoint_server.web import wording
from nextpoint_server.web.assets import asset_text
from nextpoint_server.web.panels.fit import fit_panel, has_panel
from nextpoint_server.web.panels.model import model_panel
from nextpoint_server.web.panels.panel import best_numbers
from nextpoint_server.web.panels.parallel import parallel_panel
from nextpoint_server.web.panels.production import is_for_production, production_panel
from nextpoint_server.web.panels.progress import progress_panel
from nextpoint_server.web.panels.rig import rig_panel
from nextpoint_server.web.panels.runs import runs_panel
from nextpoint_server.web.panels.sources import sources_panel
from nextpoint_server.web.panels.table import table_panel
from nextpoint_server.web.rendering import fragment

_MOST_MODELLED = 12
# Of small print across a page, beside a trial's number and state.
_CHARACTERS_A_LINE = 78
_LONGEST_WORD = 14


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    cells: list[str]

    @property
    def width(self) -> int:
        """In characters, with its margins. A long heading is folded."""
        return 2 + max([min(max(len(self.name), len(self.unit) + 2), _LONGEST_WORD), *map(len, self.cells)])


def report(database: Database, name: str) -> bytes:
    """Run it in a worker process."""
    with reading(database, name) as stored:
        problem, study, model = stored.problem, study_view(stored), fitted(stored)
        best, fit = best_in(stored), None
        with contextlib.suppress(Conflict):
            fit = fit_in(stored)
        seems_exact = fit_without_noise(stored)
        outlook, trials = outlook_in(stored), [trial for page in stored.store.pages() for trial in page]
    leaders = best_numbers(best)
    modelled = list(dict.fromkeys([*problem.needed, *problem.quantities]))[:_MOST_MODELLED]
    reports = {output: output_report(model, output) for output in modelled}
    panels = {
        "progress": progress_panel(database, name, leaders),
        "runs": runs_panel(database, name, leaders),
        "model": model_panel(database, name, leaders, "", "", ""),
        "parallel": parallel_panel(database, name, leaders),
    } | ({"fit": fit_panel(database, name, leaders)} if has_panel(problem) else {})
    if problem.safe or problem.is_disturbed:
        panels["rig"] = rig_panel(database, name, leaders)
    if problem.has_sources:
        panels["sources"] = sources_panel(database, name, leaders)
    if problem.operating:
        panels["table"] = table_panel(database, name, leaders)
    if is_for_production(problem):
        panels["production"] = production_panel(database, name, leaders)
    return fragment(
        "report.html",
        study=study,
        problem=problem,
        best=best,
        outlook=outlook,
        fit=fit if fit and best.trial and fit.trial == best.trial.id else None,
        seems_exact=seems_exact,
        at_bound=_at_bound(problem, best.trial.parameters) if best.trial else [],
        reports=reports,
        poor=[output for output in problem.needed if output in reports and reports[output].trust == "poor"],
        dropped=list(dict.fromkeys(name for trial in trials for name in trial.dropped or ())),
        in_words=in_words,
        panels=panels,
        trials=trials,
        leaders={trial.id for trial in ([best.trial] if best.trial else best.pareto or [])},
        tables=_page_wide(_columns(problem, trials)),
        written=timestamp(time.time()),
        style="\n".join(map(asset_text, ("base.css", "pages.css", "print.css", "report.css"))),
        scripts=_scripts(),
        policy=content_policy(),
    ).encode()


@functools.cache
def content_policy() -> str:
    """Only the report's own two scripts may run, and nothing may be fetched."""
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in _scripts())
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    return (
        f"default-src 'none'; script-src {allowed}; style-src 'unsafe-inline'; img-src data: blob:; "
        "base-uri 'none'; form-action 'none'"
    )


def _scripts() -> list[str]:
    scripts = asset_text("plotly.min.js"), f"{asset_text('figures.js')}\ndrawFigures(document);\n"
    # Either would end or confuse the element that holds the script. Both stand only in strings and patterns.
    return [re.sub(r"<(?=/script|!--)", r"\\x3c", script, flags=re.IGNORECASE) for script in scripts]


def _at_bound(problem: Problem, setting: Setting) -> list[str]:
    ranges = ((name, problem.space.parameters[name]) for name in problem.space.names)
    return [name for name, item in ranges if item.choices is None and setting[name] in item.ends]


def _columns(problem: Problem, trials: Sequence[TrialRow]) -> list[Column]:
    def output(name: str) -> list[str]:
        texts, errors = wording.readings(problem, trials, name), [(it.errors or {}).get(name) for it in trials]
        return [
            wording.shortened(text, 30) + (f" ± {wording.rough(error)}" if error else "")
            for text, error in zip(texts, errors, strict=True)
        ]

    settings = [wording.tabled(problem, trial.parameters) for trial in trials]
    cells = {name: [setting[name] for setting in settings] for name in problem.space.parameters}
    cells |= {name: output(name) for name in (*problem.conditions, *problem.definition.outputs)}
    cells |= {it.text: wording.objectives(trials, i) for i, it in enumerate(problem.objectives) if it.text not in cells}
    return [Column(name, wording.unit_of(problem, name), texts) for name, texts in cells.items()]


def _page_wide(columns: Sequence[Column]) -> list[list[Column]]:
    """Paper does not scroll, so a wide table becomes several."""
    tables: list[list[Column]] = [[]]
    for column in columns:
        if tables[-1] and sum(other.width for other in tables[-1]) + column.width > _CHARACTERS_A_LINE:
            tables.append([])
        tables[-1].append(column)
    return tables
