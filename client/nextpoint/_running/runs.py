"""What the worker needs from whatever runs a trial."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from nextpoint._curves import CurveFile, length_of
from nextpoint._replies import StudyInfo
from nextpoint._running.attachments import Attachment
from nextpoint._running.progress import Report
from nextpoint._trial import Trial

_LONGEST_REASON = 1000


@dataclass(frozen=True)
class Outcome:
    """How to answer a trial: a route and its body."""

    action: Literal["tell", "fail", "release"]
    body: dict[str, Any]
    cause: BaseException | None = None
    fatal: bool = False
    """No later trial would fare better, so `cause` ends the work."""
    whole: bool = False
    """A result in which nothing is missing or unreadable."""
    ended_at: float | None = None
    """Of a program. Even a whole result may be an interim one, if a signal made it end."""
    curve_files: dict[str, CurveFile] = field(default_factory=dict)
    """By output. The server reads them when the result is delivered; until then their curves are null."""
    replicates: Sequence[dict[str, Any]] = ()
    """The bodies of further results at the same setting."""
    files: Sequence[Attachment] = ()


def told(info: StudyInfo, body: dict[str, Any], remarks: list[str]) -> Outcome:
    """A tell that the server will take, since one bad value must not cost the others.

    A declared output that is missing or no number goes as null, and the server fails the trial if it needs that one.
    """
    outputs, remarks = dict.fromkeys(info._readings), list(remarks)
    files = {name: value for name, value in body["outputs"].items() if isinstance(value, CurveFile)}
    for name, value in (item for item in body["outputs"].items() if item[0] not in files):
        if (length := length_of(info, name)) and value is not None:
            if complaint := _why_no_curve(value, length):
                remarks.append(f"{name}: {complaint}")
            outputs[name] = None if complaint else value
            continue
        if isinstance(value, list) and len(value) == 1:  # as numpy's models return it
            [value] = value
        if value is None or type(value) in ((int, float, bool) if name in info._readings else (int, float, bool, str)):
            if name not in info.parameters:
                outputs[name] = _storable(value) if isinstance(value, str) else value
        else:
            remarks.append(f"{name}: {value!r:.80} is not a number")
    named = body["later"] if isinstance(body.get("later"), list) else [body.get("later")]
    later = [name for name in info.outputs if name in named and outputs[name] is None and name not in files]
    if missing := [name for name in info._readings if name not in body["outputs"] and name not in later]:
        remarks.append(f"not reported: {', '.join(missing)}")
    body = {name: it for name, it in body.items() if name != "later"} | {"outputs": outputs}
    body |= {"later": later} if later else {}
    if isinstance(errors := body.get("errors"), dict) and (curves := [it for it in errors if length_of(info, it)]):
        body["errors"] = {name: error for name, error in errors.items() if name not in curves}
        remarks.append(f"a curve takes no error: {', '.join(curves)}")
    return Outcome("tell", remarked(body, remarks), whole=not remarks, curve_files=files)


def remarked(body: dict[str, Any], remarks: list[str]) -> dict[str, Any]:
    note = _storable("; ".join(map(str, filter(None, [body.get("note"), *remarks]))))
    return body | {"note": note} if remarks else body


def _why_no_curve(value: Any, length: int) -> str | None:
    if not isinstance(value, list):
        return f"got 1 value, {value!r:.40}, and the curve has {length} samples"
    if len(value) != length:
        return f"got {len(value)} samples, and the curve has {length}"
    odd = ((index, sample) for index, sample in enumerate(value) if type(sample) not in (int, float, type(None)))
    return next((f"sample {index} is {sample!r:.40}, not a number" for index, sample in odd), None)


def failed(reason: str, cause: BaseException | None = None) -> Outcome:
    return Outcome("fail", {"reason": _storable(reason)}, cause)


def released(reason: str, cause: BaseException | None = None, *, fatal: bool = False) -> Outcome:
    return Outcome("release", {"reason": _storable(reason)}, cause, fatal)


class Run(Protocol):
    def wait(self, seconds: float) -> Outcome | None:
        """The outcome, or None if the run is still going after so long."""

    def reports(self) -> Iterable[Report]:
        """Of its progress, since this was last called."""

    def files(self, with_logs: bool) -> Sequence[Attachment]:
        """Once it has ended."""

    def stop(self) -> bool:
        """End the run. False if that cannot be done."""

    def abandon(self) -> Outcome | None:
        """Nobody will wait for the run again: end it, or see that its result is still delivered.

        Gives the outcome if the run turns out to have ended by itself.
        """


Start = Callable[[Trial, StudyInfo], Run]


def _storable(text: str) -> str:
    return text.replace("\0", "").encode(errors="replace").decode()[:_LONGEST_REASON]
