"""One link of a constraint."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.operations import as_exact


@dataclass(frozen=True, eq=False)
class Limit:
    """Residual ≤ tolerance, or for an equality |residual| ≤ tolerance."""

    text: str
    residual: Expression
    equality: bool
    tolerance: float
    safe: bool = False

    def excess(self, residual: Any) -> Any:
        """At most zero where the limit holds."""
        return (np.abs(residual) if self.equality else residual) - self.tolerance


@dataclass(frozen=True, eq=False)
class KnownLimit(Limit):
    """On parameters alone, and judged in decimals. `excess` forgives the rounding of floats, as results need."""

    def excess(self, residual: Any) -> Any:
        return super().excess(residual) - 1e-9 * self.tolerance

    def excess_at(self, values: Mapping[str, Any]) -> float:
        """Of one setting. Where large values cancel, floats may miss a limit that the decimals meet."""
        excess = float(self.excess(self.residual(values)))
        is_slight = excess > 0 and any(excess < 1e-9 * abs(values[name]) for name in self.residual.names)
        return 0.0 if is_slight and self.holds(values) else excess

    def holds(self, setting: Mapping[str, Any]) -> bool:
        """The exact check, for what is handed out."""
        residual = self.residual.exactly(setting)
        tolerance = as_exact(self.tolerance)
        return residual <= tolerance and (not self.equality or residual >= -tolerance)
