"""Users' values as JSON, without importing the libraries that they come from."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from nextpoint._errors import InvalidError


def encode(data: Any) -> bytes:
    """NaN and infinity go as the literals that the server reads; httpx's own encoder refuses them."""
    try:
        return json.dumps(_with_lists(data), default=_simpler).encode("ascii")
    except (TypeError, ValueError) as error:
        raise InvalidError(f"cannot send this: {error}") from None


def plain(data: Any) -> Any:
    """The same data in JSON's own types."""
    return json.loads(encode(data))


def settings(points: Any) -> Any:
    """One setting as a mapping, or several as an iterable of them. pandas' own iteration gives neither."""
    if hasattr(points, "columns") and hasattr(points, "to_dict"):
        return points.to_dict("records")
    is_row = hasattr(points, "to_dict") and not any(isinstance(value, Mapping) for value in points)
    return points.to_dict() if is_row else points


def rows(table: Any) -> list[Any]:
    """Several settings. pandas has NaN where a parameter is absent."""
    return [
        {name: None if isinstance(x, float) and x != x else x for name, x in row.items()}
        if isinstance(row, Mapping)
        else row
        for row in settings(table)
    ]


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _with_lists(body: Any) -> Any:
    """Among outputs and data, a pandas column is a list whatever its index, and so is a matrix of one column."""

    def listed(value: Any) -> Any:
        shape = getattr(value, "shape", None)
        if not isinstance(shape, tuple) or max(shape, default=0) < 2 or sorted(shape)[:-1] not in ([], [1]):
            return value
        return value.to_numpy().ravel() if hasattr(value, "to_numpy") else value.reshape(-1)

    for field in ("outputs", "data") if isinstance(body, dict) else ():
        if isinstance(body.get(field), Mapping) or hasattr(body.get(field), "columns"):
            body = body | {field: {name: listed(value) for name, value in body[field].items()}}
    return body


def _simpler(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Decimal | Fraction):
        return float(value)
    if type(value).__name__ == "NAType":  # pandas.NA
        return None
    if hasattr(value, "to_dict"):  # a pandas row, or a column if its labels are no names
        is_column = hasattr(value, "tolist") and not all(isinstance(label, str) for label in value.to_dict())
        return value.tolist() if is_column else value.to_dict()
    # A quantity's unit would be dropped in silence.
    if hasattr(value, "tolist") and not hasattr(value, "units"):  # numpy, torch and JAX
        simple = value.tolist()
        return float(value) if type(simple) is type(value) else simple  # a long double stays itself
    raise TypeError(f"{value!r:.80} is a {type(value).__name__}; use a plain number, a text, True, False or None")


def names(given: str | Iterable[str] | None) -> list[str] | None:
    """None for none, so that a server which lacks the field never sees it."""
    return [given] if isinstance(given, str) else list(given or ()) or None
