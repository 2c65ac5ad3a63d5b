"""May this point go out, or stay out? It is decided here alone, for the solver's points and for users' own."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.terms import NO_TERMS, Terms

_WARNING = "; not known to be safe: "


@dataclass(frozen=True)
class Verdict:
    objection: str | None = None
    is_final: bool = False
    """The objection is not to this ask's terms, so no other ask may have the point either."""
    warning: str | None = None
    """Why a point that is admitted is not known to be safe."""


@dataclass(frozen=True)
class Admission:
    """The study's bounds and known constraints, an ask's terms, and the safe limits if their region is given."""

    problem: Problem
    terms: Terms = NO_TERMS
    safe: SafeSet | None = None

    def allows(self, setting: Setting) -> bool:
        return self.judge(setting).objection is None

    def judge(self, setting: Setting, *, by_user: bool = False, is_out: bool = False) -> Verdict:
        """A point that was queued `by_user` goes out in spite of doubts. One that `is_out` is paid for already."""
        if objection := self.problem.why_forbidden(setting):
            return Verdict(objection, is_final=True)
        if objection := self.terms.why_not(setting):
            return Verdict(objection)
        if not (is_out or self.terms.affords(self.problem, setting)):
            return Verdict("the rest of the budget does not pay for it")
        if self.safe is None:
            return Verdict()
        point = self.problem.space.point(setting)
        if (doubt := self.safe.why_not(point, is_out)) and not by_user:
            return Verdict(doubt, is_final=True)
        return Verdict(warning=doubt or self.safe.why_blind(point))

    def after(self, setting: Setting, *, is_out: bool = False) -> Admission:
        """For the rest of an ask that has this point."""
        terms = self.terms.after(self.problem, setting)
        return dataclasses.replace(self, terms=terms if is_out else terms.paying(self.problem, setting))


def warned(why: str, warning: str | None) -> str:
    """A trial's `why`, which ends with its warning."""
    return why.partition(_WARNING)[0] + (_WARNING + warning if warning else "")


def warning_in(why: str) -> str | None:
    return why.partition(_WARNING)[2] or None
