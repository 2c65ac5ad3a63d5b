"""Designs that have only bounds. Each gives its objective."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from benchmarks.problems.standard import Vector


def antireflection(x: Vector) -> float:
    """Mean reflectance (%) of coated glass in visible light: thicknesses (nm) of six layers, MgF2 and TiO2 in turn."""
    from tmm import coh_tmm

    indices, thicknesses = [1, *[1.38, 2.35] * 3, 1.52], [np.inf, *x, np.inf]
    return 100 * np.mean([coh_tmm("s", indices, thicknesses, 0, nm)["R"] for nm in np.linspace(420, 680, 10)])


def damper(x: Vector) -> float:
    """The worst amplification of a footbridge with a tuned mass of 3%: the mass's frequency ratio and damping ratio."""
    import control as ct

    theta, damping = x
    mass, link = np.array([[1], [0.03]]), np.array([[1, -1], [-1, 1]])
    springs = np.diag([1, 0]) + 0.03 * theta**2 * link
    dashpots = np.diag([0.01, 0]) + 0.06 * damping * theta * link
    motion = np.block([[np.zeros((2, 2)), np.eye(2)], [-springs / mass, -dashpots / mass]])
    bridge = ct.ss2tf(motion, [[0], [0], [1], [0]], [[1, 0, 0, 0]], 0)
    return np.abs(bridge(1j * np.linspace(0.5, 1.5, 1001))).max()


def halbach(x: Vector) -> float:
    """Spread (%) of the field in a ring of twenty imperfect bar magnets: a turn (°) of each one's magnetization."""
    from magpylib.func import cuboid_field

    rng, places = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 20, endpoint=False)
    strengths, angles = rng.normal(1, 0.04, (20, 1)), 2 * places + np.radians(rng.normal(0, 3, 20) + x)

    def ring(turns: Vector) -> Vector:
        return np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])

    probes = np.vstack([radius * ring(np.linspace(0, 2 * np.pi, 16, endpoint=False)) for radius in (0.015, 0.03)])
    teslas, positions = (np.tile(v, (len(probes), 1)) for v in (strengths * ring(angles), 0.05 * ring(places)))
    fields = cuboid_field("B", np.repeat(probes, 20, axis=0), (0.01, 0.01, 0.3), teslas, positions)
    sizes = np.linalg.norm(fields.reshape(-1, 20, 3).sum(axis=1), axis=1)
    return 100 * sizes.std() / sizes.mean()


@cache
def _slot_antenna() -> tuple[Any, Any]:
    import skrf
    from skrf.data import ring_slot_meas

    antenna = ring_slot_meas["80-94ghz"]
    return antenna, skrf.media.DefinedGammaZ0(antenna.frequency, z0=50, gamma=1j * antenna.f / 87e9)


def matching(x: Vector) -> float:
    """The worst reflection of a measured ring-slot antenna from 80 to 94 GHz, behind a double-stub tuner.

    Parameters: electrical lengths (°) of line, shorted stub, line and shorted stub.
    """
    network, medium = _slot_antenna()
    for line, stub in np.radians(x).reshape(2, 2):
        network = medium.shunt_delay_short(stub, "m") ** medium.line(line, "m") ** network
    return network.s_mag.max()
