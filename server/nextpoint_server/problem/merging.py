"""A result that comes in parts. No part takes away a number that another has brought."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import Loader, is_reference
from nextpoint_server.problem.fields import Outputs


@dataclass
class Merged:
    outputs: Outputs
    filled: set[str] = field(default_factory=set)
    """The readings that were null or missing, or had lost samples, and have gained something."""
    replaced: set[str] = field(default_factory=set)
    """Those that had another value."""
    kept: set[str] = field(default_factory=set)
    """Those that stay, wholly or in some samples, though the new part lacks them."""


def merge(stored: Outputs, told: Outputs, load: Loader) -> Merged:
    merged = Merged(stored | told)
    for name in merged.outputs:
        old, new = (_samples(outputs.get(name), load) for outputs in (stored, told))
        if isinstance(old, np.ndarray) and isinstance(new, np.ndarray) and len(old) == len(new):
            had, has = ~np.isnan(old), ~np.isnan(new)
            filled, replaced, kept = (bool(it.any()) for it in (has & ~had, had & has & (old != new), had & ~has))
            merged.outputs[name] = np.where(has, new, old).tolist() if filled or replaced else stored[name]
        else:
            filled, kept = _is_null(old) and not _is_null(new), _is_null(new) and not _is_null(old)
            replaced = not (_is_null(old) or _is_null(new) or told[name] == stored[name])
            if not (replaced or _is_null(old)):
                merged.outputs[name] = stored[name]
        for names, applies in ((merged.filled, filled), (merged.replaced, replaced), (merged.kept, kept)):
            if applies:
                names.add(name)
    return merged


def joined_notes(stored: str | None, told: str | None) -> str | None:
    """Both, and each once."""
    if not stored or not told:
        return stored or told
    if f"\n{told}\n" in f"\n{stored}\n":
        return stored
    return told if f"\n{stored}\n" in f"\n{told}\n" else f"{stored}\n{told}"


def _samples(value: Any, load: Loader) -> Array | Any:
    """Of a curve. Any other value stays as it is."""
    if is_reference(value):
        return load(value["digest"])
    return np.array(value, dtype=float) if isinstance(value, list) else value


def _is_null(value: Any) -> bool:
    return value is None or (isinstance(value, float) and not math.isfinite(value))
