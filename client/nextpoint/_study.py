"""One study on a server."""

from __future__ import annotations

import base64
import contextlib
import os
import re
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from nextpoint import _json, _notebook, _wording
from nextpoint._connection import Connection, log
from nextpoint._curves import CurveFile, Samples
from nextpoint._errors import InvalidError, NextpointError
from nextpoint._plot import Plot, is_hosted_notebook
from nextpoint._replies import (
    Amended,
    Batch,
    Best,
    CandidatesReport,
    Estimate,
    Event,
    Fit,
    FittedParameter,
    ImportReport,
    Optimum,
    Outlook,
    StudyInfo,
    Table,
    Window,
    estimates,
    table_of,
    waiting_text,
)
from nextpoint._running import folders, functions
from nextpoint._running.worker import MAX_FAILURES, Plan
from nextpoint._trial import Trial

if TYPE_CHECKING:
    import pandas

File = str | os.PathLike[str] | bytes
_Conditions = Mapping[str, float] | None
_PAGE = 1000
_DISPLAY_SECONDS = 20.0
_REPORT_SECONDS = 500.0  # It fits a model of each output.
_LARGEST_LIST = 900_000  # Bytes. A definition may have a megabyte.
_LONGEST_WAIT = 30.0  # Shorter than the time for which proxies let a connection stay silent.


class Study:
    """A handle that holds only the name: every method asks the server. Get one from a `Client`."""

    def __init__(self, connection: Connection, name: str) -> None:
        # A name goes into paths, on the server and on disk.
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", name):
            raise InvalidError(f"{name!r} is not a study's name; a name has only letters, digits and . _ -")
        self.name = name
        self._connection = connection
        self._path = f"/v1/studies/{name}"

    def __repr__(self) -> str:
        return f"<Study {self.name} at {self._connection.url}>"

    def _repr_html_(self) -> str | None:
        try:
            brief = self._retrying(0, timeout=_DISPLAY_SECONDS)
            info = brief.info().raw
            parts = [_notebook.study(info), _notebook.best(brief.best().raw, info)]
        except NextpointError:
            return None
        with contextlib.suppress(NextpointError):
            parts += [_notebook.outlook(brief.outlook().raw)] if _wording.has_results(info) else []
        return _notebook.block(*parts)

    def info(self) -> StudyInfo:
        return StudyInfo._read(self._connection.get(self._path))

    def ask(
        self,
        count: int = 1,
        *,
        worker: str | None = None,
        wait_seconds: float = 0,
        lease_seconds: float | None = None,
        key: str | None = None,
        hold: Mapping[str, Any] | None = None,
        shared: str | Iterable[str] | None = None,
        conditions: Mapping[str, float] | None = None,
    ) -> Batch:
        """Up to `count` trials. A `worker` name gets its running trials back first, so it stands for one slot.

        They have the values in `hold`, and one value of each parameter in `shared`. `conditions` are those expected.
        """
        body = _json.given(count=count, worker=worker, lease_seconds=lease_seconds, key=key or uuid.uuid4().hex)
        body |= _json.given(hold=hold or None, shared=_json.names(shared), conditions=conditions or None)
        deadline = time.monotonic() + wait_seconds
        while True:
            wait = min(wait_seconds, _LONGEST_WAIT)
            raw = self._connection.post(f"{self._path}/ask", body | {"wait_seconds": wait})
            wait_seconds = deadline - time.monotonic()
            if raw["status"] not in ("wait", "paused") or wait_seconds <= 0:
                trials = [self._trial(item) for item in raw.get("trials") or []]
                return Batch._read(raw, trials=trials, waiting_for=raw.get("waiting_for") or [])
            # The server may answer before the time is up.
            time.sleep(min(wait_seconds, 1.0, raw.get("retry_after") or 1.0))
            wait_seconds = max(0.0, deadline - time.monotonic())

    def __iter__(self) -> Iterator[Trial]:
        return self.iterate()

    def iterate(
        self, *, worker: str | None = None, lease_seconds: float | None = None, hold: Mapping[str, Any] | None = None
    ) -> Iterator[Trial]:
        """Yield trials one by one, waiting when told to, until the study finishes.

        A trial that is unanswered when the loop is left is released, unless a `worker` name can get it back.
        """
        announced = None
        while True:
            batch = self.ask(worker=worker, lease_seconds=lease_seconds, wait_seconds=_LONGEST_WAIT, hold=hold)
            if batch.status not in ("ready", "wait", "paused"):
                if batch.remedy:
                    log.warning("Study %s: %s", self.name, waiting_text(batch))
                return
            if not batch.trials and announced != (announced := waiting_text(batch)):
                log.warning("Study %s: %s", self.name, announced)
            for trial in batch.trials:
                try:
                    yield trial
                except GeneratorExit:
                    if trial.state == "running" and worker is None:
                        with contextlib.suppress(NextpointError):
                            self._retrying(0, timeout=5)._trial(trial.raw).release("the loop was left")
                    raise

    def optimize(
        self,
        function: Callable[..., Any],
        *,
        executor: Executor | None = None,
        parallel: int = 1,
        trials: int | None = None,
        max_failures: int = MAX_FAILURES,
        idle_seconds: float | None = None,
        lease_seconds: float | None = None,
        worker: str | None = None,
        folder: str | os.PathLike[str] = folders.DEFAULT_FOLDER,
        callback: Callable[[Trial], object] | None = None,
        hold: Mapping[str, Any] | None = None,
    ) -> Best:
        """Call `function(parameters)` for each trial, `parallel` at a time, until the study finishes.

        It returns the outputs, or a bare number if the study has only one. An exception fails the trial. Ctrl-C and
        SIGTERM release the running trials. Each result waits under `folder` until the server has it.

        A function with a parameter `progress` may call `progress(0.4, outputs)`, which ends it if the run is stopped.
        """
        plan = Plan(
            parallel=parallel,
            trials=trials,
            max_failures=max_failures,
            idle_seconds=idle_seconds,
            outage_seconds=self._connection.retry_seconds,
            lease_seconds=lease_seconds,
            name=worker,
            folder=Path(folder),
            hold=hold,
        )
        functions.optimize(self, function, executor, plan, callback)
        return self.best()

    def add(
        self,
        parameters: Mapping[str, Any],
        outputs: Mapping[str, Any] | None = None,
        *,
        errors: Mapping[str, float] | None = None,
        conditions: Mapping[str, float | None] | None = None,
        note: str | None = None,
        key: str | None = None,
        later: str | Iterable[str] | None = None,
    ) -> Trial:
        """Store a result of your own or, without outputs, queue a point for the next ask."""
        body = _json.given(parameters=parameters, outputs=outputs, errors=errors, conditions=conditions, note=note)
        body |= _json.given(later=_json.names(later))
        added = self._trial(self._connection.post(f"{self._path}/trials", body | {"key": key or uuid.uuid4().hex}))
        if added.warning:
            log.warning("Trial %d is queued, but is not known to be safe: %s", added.id, added.warning)
        return added

    def trial(self, id: int) -> Trial:
        return self._trial(self._connection.get(f"{self._path}/trials/{id:d}"))

    def trials(self, state: str | None = None, *, curves: bool = True) -> list[Trial]:
        """Without `curves`, a short reference stands for each curve, which is much quicker if they are long."""
        return [self._trial(raw) for raw in self._pages("trials", state=state, curves=curves or None)]

    def best(self) -> Best:
        raw = self._connection.get(f"{self._path}/best")
        return Best._read(
            raw,
            in_spec=raw.get("in_spec") and Estimate._read(raw["in_spec"]),
            trial=self._trial(raw["trial"]) if raw.get("trial") else None,
            nearest_miss=self._trial(raw["nearest_miss"]) if raw.get("nearest_miss") else None,
            estimate=Estimate._read(raw["estimate"]) if raw.get("estimate") else None,
            outputs=estimates(raw.get("outputs") or {}),
            pareto=[self._trial(item) for item in raw.get("pareto") or []],
            pareto_estimates=[list(map(Estimate._read, member)) for member in raw.get("pareto_estimates") or []],
        )

    def table(self) -> Table:
        """With operating points: the best setting for each, and what the model predicts there."""
        return table_of(self._connection.request("GET", f"{self._path}/table", held=_REPORT_SECONDS).json())

    def outlook(self) -> Outlook:
        """What further experiments are likely to gain, and whether to go on, confirm the best, or stop."""
        return Outlook._read(self._connection.get(f"{self._path}/outlook"))

    def confirm(self) -> Trial:
        """Queue a repeat of the best trial's setting for the next ask; of a table, the row that is most in doubt."""
        if (best := self.best()).common is not None:
            if (place := (table := self.table()).most_in_doubt) is None:
                raise InvalidError("there is no row to confirm: each that may be run has been")
            return self.add(table.rows[place].parameters, note="to confirm a row of the table")
        if not best.trial:
            raise InvalidError(f"there is no best trial to confirm: {best.reason}")
        return self.add(best.trial.parameters, note=f"to confirm trial {best.trial.id}")

    def plot(
        self, name: str = "progress", *, show: str | None = None, x: str | None = None, y: str | None = None
    ) -> Plot:
        """One of the pages' plots, such as progress, parallel, contour, slices or importance.

        For the model's plots, `show` is an output, and `x` and `y` are parameters.
        """
        if not re.fullmatch(r"[\w-]+", name):
            raise InvalidError(f"{name!r} is not a plot's name; use one such as progress")
        figure = self._connection.get(f"{self._path}/plots/{name}", show=show, x=x, y=y)
        script = "/static/any/plotly.min.js"
        source = self._connection.request("GET", script).content if is_hosted_notebook() else None
        return Plot(figure, f"{self.name}: {name}", self._connection.url + script, source)

    def events(self, after: int | None = None) -> list[Event]:
        return [Event._read(raw) for raw in self._pages("events", after=after)]

    def solver(self) -> dict[str, Any]:
        """What the solver knows now. Each solver has its own fields."""
        return dict(self._connection.get(f"{self._path}/solver"))

    def records(self, state: str | None = None) -> list[dict[str, Any]]:
        """One flat row for each trial, all with the same keys.

        Parameters and outputs keep their names. The trial's own fields start with `trial.`, so none can collide.
        """
        trials = self.trials(state)
        names = dict.fromkeys(name for trial in trials for name in trial.parameters)
        names |= dict.fromkeys(name for trial in trials for name in trial.dropped or {})
        names |= dict.fromkeys(name for trial in trials for name in trial.outputs or {})
        conditions = dict.fromkeys(name for trial in trials for name in trial.conditions or {})
        measured = dict.fromkeys(name for trial in trials for name in trial.errors or {})
        details = ("objective", "feasible", "why", "failure", "worker", "note", "asked_at", "told_at")
        return [
            {"trial.id": trial.id, "trial.state": trial.state}
            | dict.fromkeys(names)
            | (trial.dropped or {})
            | (trial.outputs or {})
            | trial.parameters
            | {name: (trial.conditions or {}).get(name) for name in conditions}
            | {f"{name}.error": (trial.errors or {}).get(name) for name in measured}
            | {f"trial.{name}": getattr(trial, name) for name in details}
            for trial in trials
        ]

    def dataframe(self, state: str | None = None) -> pandas.DataFrame:
        """`records` indexed by trial id. Needs pandas."""
        try:
            import pandas
        except ImportError:
            raise ImportError("dataframe() needs pandas; run `pip install pandas`, or use records()") from None
        records = self.records(state)
        return pandas.DataFrame(records, columns=None if records else ["trial.id", "trial.state"]).set_index("trial.id")

    @overload
    def predict(self, points: Mapping[str, Any], conditions: _Conditions = None) -> dict[str, Estimate]: ...
    @overload
    def predict(
        self, points: Iterable[Mapping[str, Any]], conditions: _Conditions = None
    ) -> list[dict[str, Estimate]]: ...
    def predict(self, points: Any, conditions: _Conditions = None) -> dict[str, Estimate] | list[dict[str, Estimate]]:
        """The model's estimate of each output that has enough results: at one setting, or at each of several."""
        settings = _json.settings(points)
        found = [
            estimates(one)
            for one in self._predict([settings] if isinstance(settings, Mapping) else settings, conditions)[
                "predictions"
            ]
        ]
        return found[0] if isinstance(settings, Mapping) else found

    def what_if(self, **changes: Any) -> Optimum:
        """The model's optimum for a `minimize`, `maximize`, `constraints`, `conditions`, `hold` or `margin`.

        It also takes `in_spec`, and a `variation` by parameter. It changes nothing. In a study with safe limits,
        mind the answer's `warning`.
        """
        raw = self._connection.post(f"{self._path}/what-if", changes)
        return Optimum._read(
            raw,
            outputs=estimates(raw["outputs"]),
            objective=Estimate._read(raw["objective"]),
            in_spec=raw.get("in_spec") and Estimate._read(raw["in_spec"]),
            best_measured=self._trial(raw["best_measured"]) if raw.get("best_measured") else None,
            table=table_of(raw["table"]) if raw.get("table") else None,
        )

    def in_spec(self, setting: Mapping[str, Any], conditions: _Conditions = None) -> Estimate | None:
        """The share of production that would meet the constraints. None if nothing varies, or there is no model."""
        found = self._predict([_json.settings(setting)], conditions).get("in_spec")
        return Estimate._read(found[0]) if found else None

    def window(self, **terms: Any) -> Window:
        """The widest ranges that keep the constraints, for a `chance`, `constraints`, `hold` or `conditions`."""
        return Window._read(self._connection.post(f"{self._path}/window", terms))

    def model(self) -> dict[str, dict[str, Any]]:
        """For each output: how far to trust its model, and each parameter's effect and share of its variation."""
        return dict(self._connection.get(f"{self._path}/model")["outputs"])

    def sources(self) -> list[dict[str, Any]]:
        """How far the results bear out each cheap level of fidelity, and each study in `learn_from`."""
        return list(self._connection.get(f"{self._path}/sources")["sources"])

    def fit(self, *, absolute: bool = False) -> Fit:
        """For a calibration: each parameter's value and standard error, and what the data leave open.

        With `absolute`, the misfit's weights are taken as true standard errors, whatever the residuals are.
        """
        raw = self._connection.get(f"{self._path}/fit", absolute=absolute or None)
        return Fit._read(raw, parameters={name: FittedParameter._read(it) for name, it in raw["parameters"].items()})

    def amend(self, *, dry_run: bool = False, **changes: Any) -> Amended:
        """Replace whole fields of the definition; None clears one. `backfill` gives new parameters' past values.

        `drop` names parameters that do not matter. A `dry_run` changes nothing, and tells the `effects` too.
        """
        changes = with_operating_points(self._connection, changes, lambda: self.info().raw)
        changes, apart = candidates_apart(changes)
        raw = self._connection.post(f"{self._path}/amend", changes | _json.given(dry_run=dry_run or None))
        if apart is not None and not dry_run:
            self.set_candidates(apart)
            raw |= self.info().raw
        return Amended._read(raw)

    def pause(self) -> StudyInfo:
        return self._change("pause")

    def resume(self) -> StudyInfo:
        return self._change("resume")

    def finish(self) -> StudyInfo:
        return self._change("finish")

    def archive(self) -> StudyInfo:
        return self._change("archive")

    def copy(self, name: str) -> Study:
        """A new study with this one's definition, and no trials."""
        return Study(self._connection, self._connection.post(f"{self._path}/copy", {"name": name})["name"])

    def delete(self, confirm: str) -> None:
        """Delete it with all its results, for good. It must be archived, and `confirm` must be its name."""
        self._connection.post(f"{self._path}/delete", {"confirm": confirm})

    def import_results(
        self,
        file: File,
        *,
        dry_run: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: str | Iterable[str] = (),
    ) -> ImportReport:
        """Add the rows of a CSV, TSV or xlsx file, all or none. `file` is a path or the file's bytes.

        `columns` gives the file's header for a name of the study. `ignore` has the headers that are not to be read.
        """
        query: dict[str, Any] = {"dry_run": dry_run, "encoding": encoding, "decimal": decimal, "sheet": sheet}
        return ImportReport._read(self._upload("import", content_of(file), columns, ignore, query))

    def set_candidates(
        self,
        candidates: File | Iterable[Mapping[str, Any]] | pandas.DataFrame,
        *,
        dry_run: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        columns: Mapping[str, str] | None = None,
        ignore: str | Iterable[str] = (),
    ) -> CandidatesReport:
        """From now on hand out only these settings, or the rows of this file. The options are `import_results`' own."""
        content = (
            content_of(candidates)
            if isinstance(candidates, str | os.PathLike | bytes)
            else _json.encode(_json.rows(candidates))
        )
        query: dict[str, Any] = {"dry_run": dry_run, "encoding": encoding, "decimal": decimal, "sheet": sheet}
        return CandidatesReport._read(self._upload("candidates", content, columns, ignore, query))

    def candidates(self) -> list[dict[str, Any]]:
        return list(self._connection.get(f"{self._path}/candidates")["candidates"])

    def export_csv(self) -> bytes:
        """All trials, as a file that imports back."""
        return self._download("trials.csv")

    def export_xlsx(self) -> bytes:
        """All trials, as a workbook with units that imports back."""
        return self._download("trials.xlsx")

    def export_table(self, *, xlsx: bool = False) -> bytes:
        """`table` as a CSV file or a workbook, with a grid for each scheduled parameter."""
        route = f"{self._path}/table.{'xlsx' if xlsx else 'csv'}"
        return self._connection.request("GET", route, held=_REPORT_SECONDS).content

    def export_model(self, language: str = "py") -> bytes:
        """The fitted model as one source file that needs no server: "py" for Python with numpy, or "c" for C99."""
        if language not in ("py", "c"):
            raise InvalidError(f"{language!r} is no language that a model is written in; use 'py' or 'c'")
        return self._connection.request("GET", f"{self._path}/model.{language}", held=_REPORT_SECONDS).content

    def run_sheet(self, trials: Iterable[Trial] | None = None, *, xlsx: bool = False) -> bytes:
        """A CSV file or workbook of these trials, or of all open ones, to fill in with the readings and import."""
        ids = None if trials is None else ",".join(str(trial.id) for trial in trials)
        return self._download("run-sheet.xlsx" if xlsx else "run-sheet.csv", trials=ids)

    def report(self, file: str | os.PathLike[str] | None = None) -> bytes:
        """One HTML file that opens without a server. It is also written to `file`, if that is given."""
        content = self._connection.request("GET", f"{self._path}/report.html", held=_REPORT_SECONDS).content
        if file is not None:
            Path(file).write_bytes(content)
        return content

    def snapshot(self) -> bytes:
        """The whole study as one file, for `Client.restore`."""
        return self._download("snapshot")

    def _retrying(self, seconds: float, timeout: float | None = None) -> Study:
        return Study(self._connection.retrying(seconds, timeout), self.name)

    def _trial(self, raw: Mapping[str, Any]) -> Trial:
        return Trial._read(raw, _connection=self._connection, _path=f"{self._path}/trials/{raw['id']}")

    def _curve(self, name: str, file: CurveFile, decimal: str | None = None) -> Samples:
        """Raises `InvalidError` if the server cannot read it as that curve."""
        query = {"output": name, "column": file.column, "decimal": decimal}
        try:
            samples = self._connection.upload(f"{self._path}/curve", file.content, **query)["samples"]
        except InvalidError as error:
            # The server's remedies that are options of its route do not apply here.
            detail = re.sub(r"name the file's decimal mark with .*", "add a 0 to decimals, or use xlsx", error.detail)
            detail = detail.removeprefix("The file: ").removesuffix(".")
            hint = ", or name it, as in FILE:HEADER or FILE:2" * (error.code in ("ambiguous_column", "missing_column"))
            raise InvalidError(f"{name}: cannot read {file.reference[:60]}: {detail}{hint}", error.problem) from None
        return [None if sample is None else float(sample) for sample in samples]

    def _predict(self, points: Iterable[Mapping[str, Any]], conditions: _Conditions) -> Any:
        return self._connection.post(
            f"{self._path}/predict", _json.given(points=list(points), conditions=conditions or None)
        )

    def _change(self, action: str) -> StudyInfo:
        return StudyInfo._read(self._connection.post(f"{self._path}/{action}"))

    def _upload(
        self,
        route: str,
        content: bytes,
        columns: Mapping[str, str] | None,
        ignore: str | Iterable[str],
        query: dict[str, Any],
    ) -> Any:
        column = [f"{name}={header}" for name, header in (columns or {}).items()]
        ignore = [ignore] if isinstance(ignore, str) else list(ignore)
        return self._connection.upload(f"{self._path}/{route}", content, column=column, ignore=ignore, **query)

    def _download(self, route: str, **query: Any) -> bytes:
        return self._connection.request("GET", f"{self._path}/{route}", query=query).content

    def _pages(self, route: str, after: int | None = None, **query: Any) -> Iterator[dict[str, Any]]:
        while True:
            page = self._connection.get(f"{self._path}/{route}", after=after, limit=_PAGE, **query)
            yield from page[route]
            if (after := page.get("next_after")) is None:
                return


def candidates_apart(fields: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """A definition's fields, and its candidates if they must be sent by themselves: as a file, or for their size."""
    given = fields.get("candidates")
    if given is None or isinstance(given, Mapping):
        return fields, None
    if not isinstance(given, str | os.PathLike | bytes):
        given = _json.rows(given)
        if len(_json.encode(given)) <= _LARGEST_LIST:
            return fields | {"candidates": given}, None
    return {name: value for name, value in fields.items() if name != "candidates"}, given


def with_operating_points(
    connection: Connection, fields: dict[str, Any], current: Callable[[], dict[str, Any]] = dict
) -> dict[str, Any]:
    """A definition's fields, with the rows of a file or a data frame that stands for its operating points."""
    given: Any = fields.get("operating_points")
    if hasattr(given, "to_csv"):
        given = given.to_csv(index=False).encode()
    if not isinstance(given, str | os.PathLike | bytes):
        return fields
    known = current() | fields
    body = {"parameters": known.get("parameters"), "file": base64.b64encode(content_of(given)).decode()}
    found = connection.post("/v1/operating-points", body)
    for text in [f"the column {it}" for it in found["ignored_columns"]] + [
        f"row {it['row']}" for it in found["skipped_rows"]
    ]:
        log.warning("The operating points leave out %s", text)
    is_worst = known.get("across") == "worst" and not found["is_weighted"]
    return (
        {"across": "worst" if is_worst else found["across"]} | fields | {"operating_points": found["operating_points"]}
    )


def content_of(file: File) -> bytes:
    return file if isinstance(file, bytes) else Path(file).read_bytes()
