"""Runs any solver from its stored state, and checks each point before it goes out."""

from nextpoint_server.solvers.driver.run import Advance, UnreadableState, advance, describe, fall_back

__all__ = ["Advance", "UnreadableState", "advance", "describe", "fall_back"]
