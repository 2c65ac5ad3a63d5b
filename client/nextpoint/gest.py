"""A study as a generator of the gest-api standard, for libEnsemble, Xopt and others. Needs the `gest` extra."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections import Counter
from pathlib import Path
from typing import Any

try:
    from gest_api.generator import Generator
    from gest_api.vocs import VOCS
except ImportError as error:
    raise ImportError("nextpoint.gest needs gest-api; run `pip install 'gest-api>=0.2,<0.3'`") from error

from nextpoint import _json
from nextpoint._client import Client
from nextpoint._connection import log
from nextpoint._errors import InvalidError, NextpointError, NotFoundError, RefusedError
from nextpoint._ingesting import Evaluation, Suggested, changes
from nextpoint._replies import waiting_text
from nextpoint._running import folders
from nextpoint._running.lease import Heartbeat
from nextpoint._running.runs import Outcome
from nextpoint._running.spool import Parcel, Spool, Undeliverable
from nextpoint._running.worker import LEASE_SECONDS
from nextpoint._study import Study
from nextpoint._trial import Trial
from nextpoint._vocs import Translation

__all__ = ["NextpointGenerator"]

_LARGEST_ASK = 1000
_WAIT_SECONDS = 5.0


class NextpointGenerator(Generator):  # type: ignore[misc]
    """Suggests a study's points, and tells it their results.

    Given a name, it creates the study from `vocs` and `definition`, or joins it. A `Study` is taken as it is.
    """

    returns_id = True

    def __init__(
        self,
        vocs: VOCS,
        study: Study | str,
        *,
        client: Client | None = None,
        folder: str | os.PathLike[str] = folders.DEFAULT_FOLDER,
        **definition: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        if isinstance(study, str):
            try:
                study = (client or Client()).create_study(study, **self._translation.definition(definition))
            except InvalidError as error:
                raise ValueError(str(error)) from error
        elif client or definition:
            raise ValueError("a Study has its client and its definition already; give a name instead, or amend it")
        self.study = study
        self._info = study.info()
        self._translation.check_study(self._info)
        self._lease = self._info.lease_seconds or LEASE_SECONDS
        self._spool = Spool(study, Path(folder))
        self._open: list[tuple[Trial, contextlib.ExitStack]] = []
        self._unsent: list[Parcel] = []
        self._has_suggested = False
        """What is ingested before then is a history."""
        self._unrun: list[dict[str, Any]] = []

    def __getstate__(self) -> dict[str, Any]:
        """Frameworks copy their generator, and heartbeats are threads."""
        return vars(self) | {"_open": [(trial, contextlib.ExitStack()) for trial, _ in self._open]}

    def _validate_vocs(self, vocs: VOCS) -> None:
        self._translation = Translation(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly so many points, or else ValueError. Without a number: one, or none if the study has none to give."""
        self._deliver()
        list(self._spool.flush())
        self._has_suggested = True
        wanted, before = 1 if num_points is None else num_points, len(self._open)
        try:
            if (reason := self._ask(before + wanted)) and num_points is not None:
                raise ValueError(f"{self.study.name} has {len(self._open) - before} of {wanted} points: {reason}")
            return [self._translation.point(trial.parameters) | {"_id": trial.id} for trial, _ in self._open[before:]]
        except BaseException:
            self._release(before, "its batch could not be suggested")
            raise

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """A result that was not suggested is one of your own. A bad result raises only after the others are stored."""
        errors: list[Exception] = []
        own: list[tuple[dict[str, Any], dict[str, Any]]] = []
        suggested, answered = Suggested(self.study, self._info), set[Any]()
        paired = [(evaluation, self._take_open(evaluation)) for evaluation in self._evaluations(results, errors)]
        # Those of open trials go to disk first, since the others need the server.
        for evaluation, trial in sorted(paired, key=lambda pair: pair[1] is None):
            try:
                first, *replicates = bodies = evaluation.bodies(self._info, self._translation.judged)
                if not trial and self._is_known(evaluation, first["outputs"], suggested):
                    continue
                if not (trial := trial or self._earlier_trial(evaluation, suggested, answered)):
                    own += [(evaluation.setting, body) for body in bodies]
                    continue
                answered.add(trial.id)
                is_corrected = trial.outputs is not None and suggested.had(trial, first["outputs"])
                if trial.state != "void" and not is_corrected:
                    first |= _json.given(parameters=changes(trial.suggested or trial.parameters, evaluation.setting))
                    outcome = Outcome("tell", first, replicates=replicates)
                    self._unsent.append(self._spool.keep(trial, outcome, self._info))
            except (ValueError, RefusedError) as error:
                errors.append(error)
        seen: Counter[str] = Counter()
        for setting, body in own:
            # By these keys, a history that is ingested at every start is stored once, with its replicates.
            digest = hashlib.sha256(_json.encode([setting, body])).hexdigest()[:32]
            seen[digest] += 1
            try:
                self.study.add(setting, **body, key=f"ingested {digest} {seen[digest]}")
            except RefusedError as error:
                errors.append(error)
        self._deliver()
        if errors:
            raise errors[0]

    def finalize(self) -> None:
        """Points without a result are offered again."""
        try:
            self._deliver()
        finally:
            self._release(0, "the generator was finalized")
            self._spool.tidy()

    def _ask(self, total: int) -> str | None:
        """Until so many trials are open. Gives the reason if that cannot be."""
        wait, announced = 0.0, None
        while (count := min(total - len(self._open), _LARGEST_ASK)) > 0:
            batch = self.study.ask(count, wait_seconds=wait, lease_seconds=self._lease)
            for trial in batch.trials:
                beating = contextlib.ExitStack()
                beating.enter_context(Heartbeat(self.study._retrying(0, timeout=10)._trial(trial.raw), self._lease))
                self._open.append((trial, beating))
            if batch.status == "finished":
                return waiting_text(batch)
            # No result of ours can come in while we wait.
            if batch.status == "wait" and self._open:
                return "the rest of its budget is out" if batch.reason == "budget" else "its solver needs results first"
            wait = 0.0 if batch.trials else _WAIT_SECONDS
            if not batch.trials and announced != (announced := waiting_text(batch)):
                log.warning("Study %s: %s", self.study.name, announced)
        return None

    def _evaluations(self, results: list[dict[str, Any]], errors: list[Exception]) -> list[Evaluation]:
        found: list[Evaluation] = []
        for result in (result for result in results if result.get("sim_ended", True)):
            try:
                id, setting = _json.plain(result.get("_id")), self._translation.setting(result, self._info)
                # Data frames fill a missing id with NaN, and arrays with 0.
                id = id if id and id == id else None
                row = Evaluation(id, setting, [self._translation.outputs(result, self._info)], result)
            except (ValueError, NextpointError) as error:
                errors.append(error)
                continue
            earlier = found[-1:] if id is None else (other for other in reversed(found) if other.id == id)
            if whole := next((other for other in earlier if other.is_continued_by(row, self._info)), None):
                whole.rows += row.rows
            else:
                found.append(row)
        return found

    def _take_open(self, evaluation: Evaluation) -> Trial | None:
        """Its trial among ours, which is then no longer open."""
        named = [item for item in self._open if evaluation.id in (None, item[0].id)]
        # After a restore, two open trials can have one id.
        alike = [item for item in named if not changes(item[0].parameters, evaluation.setting)]
        if not (found := alike or (named if evaluation.id is not None else [])):
            return None
        self._open.remove(found[0])
        found[0][1].close()
        return found[0][0]

    def _is_known(self, evaluation: Evaluation, outputs: dict[str, Any], suggested: Suggested) -> bool:
        """Whether it has nothing to add. A framework that is started again hands its history to a new generator."""
        setting = evaluation.setting
        if evaluation.id is None and suggested.take_answered(setting, outputs):
            return True
        is_doubted = not self._has_suggested and evaluation.is_blank
        if is_doubted and (evaluation.is_from_array or any(it.outputs is None for it in suggested.at(setting))):
            log.warning("The history has only zeros for %s, as if it had not run. If it has, use study.add", setting)
            self._unrun.append(setting)
            return True
        return False

    def _earlier_trial(self, evaluation: Evaluation, suggested: Suggested, answered: set[Any]) -> Trial | None:
        """One that another generator suggested. None if the result is the user's own."""
        id, setting = evaluation.id, evaluation.setting
        if id is None:
            return None if self._has_suggested else suggested.take_unanswered(setting)
        if isinstance(id, int | float) and id in answered:
            return None
        with contextlib.suppress(NotFoundError, InvalidError, TypeError, ValueError):
            trial = self.study.trial(int(id))
            if trial.asked_at and not changes(trial.parameters, setting):
                return trial
        if setting in self._unrun:  # Its id is from the study that the history began in.
            return None
        raise ValueError(f"{self.study.name} has suggested no such point with the _id {id!r}; leave it out of your own")

    def _deliver(self) -> None:
        refusals = []
        while self._unsent:
            try:
                self._spool.send(self._unsent[0])
            except Undeliverable as error:
                refusals.append(error.__cause__ or error)
            del self._unsent[0]
        if refusals:
            raise refusals[0]

    def _release(self, first: int, reason: str) -> None:
        for trial, beating in self._open[first:]:
            beating.close()
            with contextlib.suppress(NextpointError):  # The lease does the same, later.
                self.study._retrying(0, timeout=5)._trial(trial.raw).release(reason)
        del self._open[first:]
