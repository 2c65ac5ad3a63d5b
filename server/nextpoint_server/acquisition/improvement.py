"""The logarithm of expected improvement, which keeps a slope where the improvement itself underflows."""

from __future__ import annotations

import math

import numpy as np
import scipy

from nextpoint_server.problem.axes import Array


def log_improvement(best: float, mean: Array | float, error: Array | float) -> Array:
    """After Ament and others (2023)."""
    z = np.asarray((best - mean) / error)
    low = np.clip(z, -1e4, 0)
    mills = math.sqrt(math.pi / 2) * scipy.special.erfcx(-low / math.sqrt(2))
    tail = np.log1p(low * mills) - 0.5 * np.minimum(z, 0) ** 2 - 0.5 * math.log(2 * math.pi)
    high = np.maximum(z, 0)
    body = np.log(high * scipy.special.ndtr(high) + np.exp(-0.5 * high**2) / math.sqrt(2 * math.pi))
    return np.asarray(np.log(error) + np.where(z < 0, tail, body))
