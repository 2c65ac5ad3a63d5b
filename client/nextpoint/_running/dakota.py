"""The parameters and results files of Dakota's fork interface, as its analysis drivers read and write them."""

from __future__ import annotations

import contextlib
import os
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from nextpoint import _text
from nextpoint._curves import length_of
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo
from nextpoint._running import results
from nextpoint._running.placeholders import stand_in
from nextpoint._running.printed import program_reading
from nextpoint._running.runs import Outcome, failed, told

PARAMETERS, RESULTS = "params.in", "results.out"
TOKENS = "PARAMETERS", "RESULTS"
"""In braces, they stand for those two in a driver's command."""
IGNORED_EXITS = range(1, 128)
"""Dakota goes by the results file, so many a driver ends with a command that fails. Higher codes tell of a signal."""
_VALUE_ONLY = 1  # In the active set vector, 2 would ask for the gradient and 4 for the Hessian.
_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
_DERIVATIVES = re.compile(r"(?<!\S)\[.*\]", re.DOTALL)


@dataclass(frozen=True)
class Dakota:
    aprepro: bool

    def parameters_file(self, setting: Mapping[str, Any], trial: int, info: StudyInfo) -> bytes:
        """In the study's order, since many drivers go by line number."""
        names, functions = list(info.parameters), list(chain.from_iterable(_labels(info).values()))
        continuous = [name for name, item in info.parameters.items() if "choices" not in item and not item.get("step")]
        setting = {
            name: _stand_in(info.parameters[name]) if value is None else value for name, value in setting.items()
        }
        lines = [
            self._count("variables", len(names)),
            *(self._line(name, setting[name]) for name in names),
            self._count("functions", len(functions)),
            *(self._line(f"ASV_{number}:{name}", _VALUE_ONLY) for number, name in enumerate(functions, 1)),
            self._count("derivative_variables", len(continuous)),
            *(self._line(f"DVV_{number}:{name}", names.index(name) + 1) for number, name in enumerate(continuous, 1)),
            self._count("analysis_components", 0),
            self._count("eval_id", trial),
            self._count("metadata", 0),
        ]
        return "".join(line + os.linesep for line in lines).encode()

    def check_choices(self, info: StudyInfo) -> None:
        for name, item in info.parameters.items():
            for choice in item.get("choices", []):
                self._line(name, choice)

    def _count(self, tag: str, number: int) -> str:
        return self._line(_APREPRO_TAGS[tag] if self.aprepro else tag, number)

    def _line(self, tag: str, value: Any) -> str:
        """Blank for blank as Dakota writes it, for drivers that read fixed columns."""
        text = _digits(value) if isinstance(value, float) else _text.spelled(value)
        # Neither form has an escape, and APREPRO would evaluate what follows a quote.
        if found := re.search(r'["\r\n]' if self.aprepro else r"[\r\n]", text):
            raise InvalidError(
                f"a parameters file cannot hold the {found[0]!r} in {text!r}; rename that choice of {tag}"
            )
        if not self.aprepro:
            return f"{text:>43} {tag}"
        text = '"'.rjust(22) + f'{text}"' if isinstance(value, str | bool) else text
        return f"{'':20}{{ {tag:15} = {text:>22} }}"


def environment(results_file: Path, home: Path) -> dict[str, str]:
    path = os.pathsep.join([os.curdir, str(home), os.environ.get("PATH", os.defpath)])
    return {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": str(results_file), "PATH": path}


def read_results(path: Path, info: StudyInfo) -> Outcome:
    try:
        text = results.whole_text(path)[0].strip()
        if text[:4].lower() == "fail":
            return failed(f"{path.name} says: {text.splitlines()[0]}")
        return told(info, {"outputs": _with_fields(_labelled_values(text), info)}, [])
    except FileNotFoundError:
        return told(info, {"outputs": {}}, [f"the driver wrote no {path.name}"])
    except (OSError, ValueError) as error:
        return told(info, {"outputs": dict.fromkeys(info.outputs)}, [f"cannot read {path.name}: {error}"])


def _stand_in(parameter: Mapping[str, Any]) -> Any:
    """A continuous variable is written as a real number, even if its bound was typed as a whole one."""
    return stand_in(parameter) if parameter.keys() & {"choices", "step"} else float(stand_in(parameter))


def _digits(value: float) -> str:
    """Dakota's sixteen, or one more where they would give another number."""
    return text if float(text := f"{value:.15e}") == value else f"{value:.16e}"


def _labelled_values(text: str) -> list[tuple[float, str | None]]:
    """A driver that ignores the active set vector writes derivatives too, in brackets."""
    values: list[tuple[float, str | None]] = []
    for word in _DERIVATIVES.sub(" ", text).split():
        value = None
        with contextlib.suppress(ValueError):
            value = program_reading(word, None)[0]
        if value is not None:
            values.append((value, None))
        elif values and values[-1][1] is None:
            values[-1] = values[-1][0], word
        else:
            raise ValueError(f"{word!r:.80} stands where a number should")
    return values


def _labels(info: StudyInfo) -> dict[str, list[str]]:
    """For each output. A curve is a field response, whose values Dakota labels flow_1, flow_2, ..."""
    return {name: [f"{name}_{i + 1}" for i in range(length_of(info, name) or 0)] or [name] for name in info.outputs}


def _with_fields(values: list[tuple[float, str | None]], info: StudyInfo) -> dict[str, float | list[float]]:
    labels = _labels(info)
    found = _assigned(values, list(chain.from_iterable(labels.values())))
    return {name: [found[it] for it in labels[name]] if length_of(info, name) else found[name] for name in labels}


def _assigned(values: list[tuple[float, str | None]], names: list[str]) -> dict[str, float]:
    """By label if every output has one, else in order. Dakota would ignore labels that contradict the order."""
    labels = [label for _, label in values]
    counts, labelled, known = Counter(labels), {label: value for value, label in values}, set(names)
    if all(counts[name] == 1 for name in names):
        return {name: labelled[name] for name in names}
    if len(values) != len(names):
        raise ValueError(f"the study declares {len(names)} values, and it has {len(values)}")
    for name, label in zip(names, labels, strict=True):
        if label != name and label in known:
            raise ValueError(f"{label} stands in the place of {name}; declare the outputs in the driver's order")
    return {name: value for name, (value, _) in zip(names, values, strict=True)}
