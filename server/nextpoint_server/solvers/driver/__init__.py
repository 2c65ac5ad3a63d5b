"""Runs any solver from its stored state, and checks each point before it goes out."""

from nextpoint_server.solvers.driver.proposer import LACKS, NO_SAFE_START, NO_SAFE_STEP, NONE_ALLOWED, Goal
from nextpoint_server.solvers.driver.run import Advance, UnreadableState, advance, describe, fall_back

__all__ = [
    "LACKS",
    "NONE_ALLOWED",
    "NO_SAFE_START",
    "NO_SAFE_STEP",
    "Advance",
    "Goal",
    "UnreadableState",
    "advance",
    "describe",
    "fall_back",
]
