"""The one place that maps between the user's units and the unit cube."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.operations import as_float
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.space.axes import Categorical, Continuous, axis_of
from nextpoint_server.problem.space.conditional import Presence
from nextpoint_server.problem.space.parameters import Parameter

_FEW_LEVELS = 7


class Space:
    """A *setting* maps every parameter's name to its value; a *point* has a coordinate for each free one.

    Methods that take `points` accept one point or a matrix with a point in each row. An absent parameter is
    null in a setting, and lies at the middle of its axis in a point.
    """

    def __init__(
        self, parameters: Mapping[str, Parameter], ordered: Collection[str] = (), held: Setting | None = None
    ) -> None:
        """`ordered` names choices that are taken to have an order though they do not say so. `held` are pins."""
        self.presence = Presence(parameters)
        pins = {name: parameters[name].pinned_at(value) for name, value in (held or {}).items()}
        self.parameters = parameters = {**parameters, **pins}
        self._all = {name: axis_of(parameter, name in ordered) for name, parameter in parameters.items()}
        self.pinned = {name: axis.value(0.0) for name, axis in self._all.items() if axis.levels == 1}
        # See `levels`.
        self.pinned |= {name: item.choices[-1] for name, item in parameters.items() if item.costs and item.choices}
        self.names = [name for name in parameters if name not in self.pinned]
        self.stated = [name for name, item in parameters.items() if name not in self.pinned or item.costs]
        """What a result must say of its setting: the free parameters, and the level of fidelity."""
        self.axes = [self._all[name] for name in self.names]
        self.index = {name: i for i, name in enumerate(self.names)}
        for name in self.presence.tests.keys() & self.index.keys():
            self._all[name].absent = float(self._all[name].snap(np.asarray(0.5)))
        self.dimension = len(self.axes)
        self.categorical = np.array([isinstance(axis, Categorical) for axis in self.axes], dtype=bool)
        self.discrete = np.array([axis.levels is not None for axis in self.axes], dtype=bool)
        are_few = np.array([(axis.levels or np.inf) <= _FEW_LEVELS for axis in self.axes], dtype=bool)
        self.is_table = bool(self.categorical.any() and np.all(self.categorical | are_few))
        """Whether it has categories, and else only a few levels of each parameter: no slope can be followed."""
        self._stepped = np.flatnonzero(self.discrete).tolist()
        self.size = None if not self.discrete.all() else math.prod(axis.levels or 0 for axis in self.axes)
        """How many settings there are at most; None when a parameter is continuous."""
        self.has_start = np.array([parameters[name].start is not None for name in self.names], dtype=bool)

    def start(self) -> Array:
        """The user's start, and the centre for parameters without one."""
        starts = [self.parameters[name].start for name in self.names]
        pairs = zip(self.axes, starts, strict=True)
        return self.snap(np.array([0.5 if start is None else axis.position(start) for axis, start in pairs]))

    @property
    def has_whole_start(self) -> bool:
        return bool((self.has_start | self.absent(self.start())).all())

    def point(self, setting: Setting) -> Array:
        """Beyond the cube for a setting outside the bounds; with NaN for a choice that is no longer offered."""
        setting = self.presence.applied(setting)
        return np.array([axis.position(setting[name]) for name, axis in zip(self.names, self.axes, strict=True)])

    def setting(self, point: Array) -> Setting:
        free = {name: axis.value(float(u)) for name, axis, u in zip(self.names, self.axes, point, strict=True)}
        return self.presence.applied(
            {name: free[name] if name in free else self.pinned[name] for name in self.parameters}
        )

    def whole(self, held: Space, points: Array) -> Array:
        """The points of `held`, which is this space with more pins, as points of this one."""
        if held.names == self.names:
            return points
        values = [held.pinned.get(name) for name in self.names]
        whole = np.tile([axis.position(it) for axis, it in zip(self.axes, values, strict=True)], (len(points), 1))
        whole[:, [self.index[name] for name in held.names]] = points
        return whole

    def snap(self, points: Array) -> Array:
        """Into the cube, and onto the steps and choices."""
        snapped: Array = np.asarray(points, dtype=float).clip(0, 1)
        for i in self._stepped:
            snapped[..., i] = self.axes[i].snap(snapped[..., i])
        return self._with_absent_centred(snapped)

    def spread(self, uniform: Array) -> Array:
        """Points from uniform draws. Unlike `snap`, it gives the first and last step their fair share."""
        points = np.array(uniform, dtype=float)
        for i in self._stepped:
            points[..., i] = self.axes[i].spread(points[..., i])
        return self._with_absent_centred(points)

    def numbers(self, points: Array, names: Collection[str] | None = None) -> dict[str, Any]:
        """For expressions, these parameters' values or all, in the user's units. Steps are not applied."""
        index = self.index
        numbers = {
            name: self._all[name].numbers(points[..., index[name]]) if name in index else self.pinned[name]
            for name in (self.parameters if names is None else names)
        }
        return self._masked(numbers, points)

    def values(self, points: Array, names: Collection[str]) -> dict[str, Any]:
        """For expressions, these parameters' values as they would be handed out."""
        return self._masked(self._values(points, names), points)

    def absent(self, points: Array) -> Array:
        """For each coordinate, whether its parameter is absent there."""
        absent = np.zeros(np.shape(points), dtype=bool)
        for name, lacking in self._absent(points).items():
            if name in self.index:
                absent[..., self.index[name]] = lacking
        return absent

    def keep_digits(self, name: str, numbers: Array) -> None:
        """These values of a continuous parameter are handed out as they are, however many digits they have."""
        if type(axis := self._all[name]) is Continuous:
            axis.listed = np.unique(numbers[np.isfinite(numbers)])

    def contains(self, setting: Setting) -> bool:
        absent = self.presence.absent_in(setting)
        return all(
            name in absent or (setting[name] is not None and parameter.contains(setting[name]))
            for name, parameter in self.parameters.items()
        )

    def key(self, setting: Setting) -> str:
        """Equal for settings that are the same after rounding, or differ only in absent parameters."""
        setting = self.presence.applied(setting)
        rounded = [self._all[name].rounded(setting[name]) for name in sorted(self._all)]
        return hashlib.blake2b(ascii(rounded).encode(), digest_size=12).hexdigest()

    def _values(self, points: Array, names: Collection[str]) -> dict[str, Any]:
        return {
            name: self._all[name].values(points[..., self.index[name]])
            if name in self.index
            else as_float(self.pinned[name])
            for name in names
        }

    def _masked(self, values: dict[str, Any], points: Array) -> dict[str, Any]:
        if self.presence.tests.keys().isdisjoint(values):
            return values
        return self.presence.masked(values, self._absent(points))

    def _absent(self, points: Array) -> dict[str, Any]:
        return self.presence.absent(self._values(points, self.presence.deciding))

    def _with_absent_centred(self, points: Array) -> Array:
        if not self.presence.tests:
            return points
        return np.where(self.absent(points), [axis.absent for axis in self.axes], points)
