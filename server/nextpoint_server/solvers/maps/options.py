"""The options of `maps`. None needs setting."""

from __future__ import annotations

from pydantic import Field

from nextpoint_server.solvers.contract import Options


class MapsOptions(Options):
    design_size: int | None = Field(
        None,
        ge=3,
        le=1000,
        description="Points of a Latin hypercube before models choose. Left out, n+2, or enough to try each choice.",
    )
    radius: float = Field(
        0.3, gt=0, le=0.6, description="The first trust radius around a new best point, as a share of the ranges."
    )
