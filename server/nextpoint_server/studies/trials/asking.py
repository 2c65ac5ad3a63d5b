"""Handing out trials: for a round of asks on one study, in one transaction."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

from nextpoint_server.acquisition.admission import Admission, warned
from nextpoint_server.problem.conditions import expected_conditions
from nextpoint_server.problem.errors import Conflict, Refusal
from nextpoint_server.problem.terms import NO_TERMS
from nextpoint_server.solvers.driver.issuer import Suggestion
from nextpoint_server.solvers.driver.proposer import LACKS, NO_SAFE_START, NO_SAFE_STEP, NONE_ALLOWED
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import take_turn
from nextpoint_server.storage.rows import StudyRow, TrialRow
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.recalls import why_unsafe
from nextpoint_server.studies.core.requests import MAX_TRIALS, Ask
from nextpoint_server.studies.core.views import REMEDIES, AskReply, trial_view
from nextpoint_server.studies.trials.leases import expire_overdue, renew, take_back
from nextpoint_server.studies.trials.orders import Order, Selection, is_particular, needs_safe_set, order_of, select
from nextpoint_server.studies.trials.planning import Plan, is_quick, plan_in

_RETRY_WAITING = 2.0
_RETRY_PAUSED = 10.0
_QUICK_COUNT = 16
# A tell may have to wait so long.
_AT_ONCE_SECONDS = 0.02
_NO_SAFE_START = (
    "parameters: a safe limit needs a safe start, and no result has kept the limits yet. Amend every parameter with "
    "the start of a setting that you know to be safe, or add the result of one, or queue one."
)
_KEPT_FOR_THE_TRUTH = "The rest of the budget is kept for the last level. Ask without holding a cheaper one."


@dataclass(frozen=True)
class Asker:
    """No two askers of one round share a key or a worker."""

    ask: Ask
    actor: str | None = None


@dataclass(frozen=True)
class NeedsPlan:
    """Nothing was handed out. Come back with a plan for this many new points."""

    study: StudyRow
    count: int
    quick: bool
    order: Order | None = None


Reply = AskReply | Refusal | None


@dataclass
class _Share:
    asker: Asker
    trials: list[TrialRow] = field(default_factory=list)
    repeated: bool = False
    due: int = 0
    """How many more trials it may have."""


def hand_out(
    database: Database, name: str, askers: Sequence[Asker], plan: Plan | None = None, may_plan: bool = False
) -> NeedsPlan | list[Reply]:
    """A reply for each asker, or None for one that the plan did not foresee, who must join the next round.

    With `may_plan`, a plan that takes no longer than a transaction is made within this one.
    """
    with writing(database, name) as ledger:
        expire_overdue(ledger)
        if ledger.study.alarm:
            # By the next round, the trials that are out have been judged again.
            return [None] * len(askers)
        plan = _if_current(ledger, plan)
        if plan and plan.fault:
            ledger.log("model_failed", reason=plan.fault.summary)
        if plan and plan.error:
            ledger.study.error = plan.error
            ledger.log("error", reason=plan.error)
        if plan and plan.advance and ledger.problem.definition.stop_early:
            ledger.runs.save_stop_rule(plan.stop_rule)
        if askers and is_particular(ledger.problem, askers[0].ask):
            outcome = _serve_alone(ledger, askers[0], plan)
            return outcome if isinstance(outcome, NeedsPlan) else [outcome, *[None] * (len(askers) - 1)]
        plain = [asker for asker in askers if not is_particular(ledger.problem, asker.ask)]
        replies = _serve_together(ledger, plain, None if plan and plan.order else plan, may_plan)
        if isinstance(replies, NeedsPlan):
            return replies
        return [None if is_particular(ledger.problem, asker.ask) else replies.pop(0) for asker in askers]


def _serve_together(
    ledger: Ledger, askers: Sequence[Asker], plan: Plan | None, may_plan: bool
) -> NeedsPlan | list[Reply]:
    # What a user has queued, such as a confirmation, goes out first.
    if plan and plan.stop and (plan.stop == "target" or not _offers(ledger)):
        _stop(ledger, plan.stop)
    shares = _shares(ledger, askers)
    active = ledger.status()[0] == "active"
    offers = _offers(ledger, askers) if active else []
    wanted = sum(share.due for share in shares) - len(offers)
    if wanted > 0 and not plan:
        need = NeedsPlan(ledger.study, wanted, wanted <= _QUICK_COUNT and is_quick(ledger))
        if not (may_plan and need.quick and (plan := _planned_at_once(ledger, wanted))):
            return need
    fresh = _adopt(ledger, plan) if plan and plan.advance and active else []
    _deal(ledger, shares, offers, fresh)
    # The solver's "wait" holds only if it was asked for enough, and some result is still out.
    unforeseen = plan is not None and (len(fresh) == plan.count or bool(plan.stop) or not ledger.awaits_results)
    return _replies(ledger, shares, unforeseen)


def _planned_at_once(ledger: Ledger, count: int) -> Plan | None:
    """None if it is another replica's turn, or the plan is slow or goes wrong. The usual way then deals with that."""
    with contextlib.suppress(TimeoutError):
        if take_turn(ledger.store.connection, ledger.study.name, wait=False):
            made = plan_in(ledger, count, _AT_ONCE_SECONDS)
            return None if made.fault or made.error else made
    return None


def _serve_alone(ledger: Ledger, asker: Asker, plan: Plan | None) -> NeedsPlan | Reply:
    ask, active = asker.ask, ledger.status()[0] == "active"
    if ask.key and (receipt := ledger.store.receipts("ask", [ask.key]).get(ask.key)):
        return _replies(ledger, [_Share(asker, ledger.store.numbered(receipt["trials"]))], False)[0]
    try:
        order = order_of(ledger, ask, _held_by(ledger, [asker]), _offers(ledger, [asker]) if active else [])
    except Refusal as refusal:
        return refusal
    plan = plan if plan and plan.order == order else None
    if plan and plan.refusal:
        return plan.refusal
    selection = plan.selection if plan and plan.selection is not None else select(ledger, order, None)[0]
    if not plan and ((active and len(selection) < order.count) or needs_safe_set(ledger, order) or selection.released):
        return NeedsPlan(ledger.study, order.count if active else 0, False, order)
    if selection.released or selection.withdrawn:
        # The solver must not count on these, so it plans in the next round.
        _give_up(ledger, selection)
        return None
    lack = plan.advance.stop if plan and plan.advance and plan.advance.stop in LACKS else None
    if lack == NO_SAFE_START and not (len(selection) or ledger.awaits_results):
        return Conflict(_NO_SAFE_START, field="parameters", code=lack)
    if plan and plan.stop and (plan.stop == "target" or not selection.taken):
        _stop(ledger, plan.stop)
    active = ledger.status()[0] == "active"
    fresh = _adopt(ledger, plan) if plan and plan.advance and active and not lack else []
    offers = [
        dataclasses.replace(trial, why=warned(trial.why, selection.taken[trial.number]))
        for trial in ledger.store.numbered(selection.taken if active else ())
    ]
    kept = [
        ledger.change(trial, why=warned(trial.why, selection.kept[trial.number]), expected=_expected(ledger, asker))
        for trial in ledger.store.numbered(selection.kept)
    ]
    share = _Share(asker, kept, due=len(offers) + len(fresh))
    _deal(ledger, [share], offers, fresh)
    if share.trials or ledger.status()[0] != "active" or ledger.awaits_results:
        return _replies(ledger, [share], False)[0]
    if plan and not lack and (plan.study.counts["running"] or plan.study.counts != ledger.study.counts):
        # What the solver waited for has come in meanwhile.
        return None
    if order.terms.room(ledger.problem) == 0:
        return AskReply(status="finished", reason="budget", remedy=_KEPT_FOR_THE_TRUTH)
    # Another worker, or another day's ask, may fare better.
    if lack == NO_SAFE_STEP and order.terms == NO_TERMS and not ledger.problem.conditions and not (plan and plan.fault):
        _stop(ledger, lack)
    return AskReply(status="finished", reason=lack or NONE_ALLOWED, remedy=REMEDIES[lack or NONE_ALLOWED])


def _give_up(ledger: Ledger, selection: Selection) -> None:
    for trial in ledger.store.numbered(selection.released):
        _give_back(ledger, trial, selection.released[trial.number])
    for trial in ledger.store.numbered(selection.withdrawn):
        ledger.log("withdrawn", trial.number, reason=selection.withdrawn[trial.number])
        ledger.change(trial, on_offer=False, state="void" if trial.state == "queued" else trial.state)


def _give_back(ledger: Ledger, trial: TrialRow, objection: str) -> None:
    take_back(ledger, trial, "released", f"its worker asked again, and {objection}")


def _stop(ledger: Ledger, reason: str) -> None:
    ledger.study.stop = reason
    ledger.log("stopped", reason=reason)


def _if_current(ledger: Ledger, plan: Plan | None) -> Plan | None:
    """Results that came in meanwhile leave a plan good, unless one was run at a point of it."""
    if plan is None or (plan.study.created_at, plan.study.version) != (ledger.study.created_at, ledger.study.version):
        return None
    if plan.stop == "no_worthwhile_gain" and plan.study.counts["completed"] != ledger.study.counts["completed"]:
        return None
    if plan.advance and plan.study.last_event != ledger.study.last_event:
        keys = [suggestion.key for suggestion in plan.advance.suggestions if not suggestion.repeat]
        if plan.advance.stop or ledger.store.at(keys):
            return None
    return plan


def _shares(ledger: Ledger, askers: Sequence[Asker]) -> list[_Share]:
    """What each asker holds already, and its part of the budget, first come first served."""
    store, status = ledger.store, ledger.status()[0]
    receipts = store.receipts("ask", [asker.ask.key for asker in askers if asker.ask.key])
    held = []
    for trial in _held_by(ledger, askers):
        if objection := why_unsafe(ledger.problem, trial):
            _give_back(ledger, trial, objection)
        else:
            held.append(trial)
    room = ledger.room if status == "active" else 0
    shares = []
    for asker in askers:
        ask = asker.ask
        if ask.key in receipts:
            shares.append(_Share(asker, store.numbered(receipts[ask.key]["trials"]), repeated=True))
            continue
        own = [trial for trial in held if trial.worker == ask.worker][: ask.count]
        due = ask.count - len(own)
        if room is not None:
            due = min(due, room)
            room -= due
        shares.append(_Share(asker, own, due=due))
    return shares


def _held_by(ledger: Ledger, askers: Sequence[Asker]) -> list[TrialRow]:
    """Their workers' running trials."""
    workers = [asker.ask.worker for asker in askers if asker.ask.worker]
    return ledger.store.run_by(workers) if ledger.status()[0] in ("active", "paused") else []


def _offers(ledger: Ledger, askers: Sequence[Asker] = ()) -> list[TrialRow]:
    """Points that go out before new ones: first those that came back, then the queue.

    One that has failed on an asker's node is kept for another node, as long as one is at work.
    """
    offers = [trial for trial in ledger.store.on_offer() if Admission(ledger.problem).allows(trial.parameters)]
    if suspects := {_node(it.worker) for it in offers if it.failure} & {_node(it.ask.worker) for it in askers}:
        at_work = {_node(trial.worker) for trial in ledger.store.running()}
        offers = [it for it in offers if not (it.failure and _node(it.worker) in suspects and at_work - suspects)]
    return sorted(offers, key=lambda trial: trial.state == "queued")


def _node(worker: str | None) -> str:
    """The slots of one `nextpoint work` are named NODE/1, NODE/2 and so on."""
    return (worker or "").rsplit("/", 1)[0]


def _adopt(ledger: Ledger, plan: Plan) -> list[Suggestion]:
    """Stores the solver's new state, and gives its points."""
    study, advance = ledger.study, plan.advance
    assert advance is not None
    if plan.changed or advance.suggestions:
        ledger.store.save_checkpoint(advance.checkpoint)
        study.version += 1
    study.last_ticket, study.stop = advance.issued, advance.stop
    if advance.stop:
        ledger.log("stopped", reason=advance.stop)
    return advance.suggestions


def _deal(ledger: Ledger, shares: Sequence[_Share], offers: list[TrialRow], fresh: list[Suggestion]) -> None:
    """Fresh points that nobody is left to take stay queued, since the solver counts on them."""
    offers, fresh, added, receipts = offers[::-1], fresh[::-1], [], {}
    for share in shares:
        if share.repeated:
            continue
        ask = share.asker.ask
        share.trials = [renew(ledger, trial, ask.lease_seconds or trial.lease_seconds) for trial in share.trials]
        for _ in range(min(share.due, len(offers) + len(fresh))):
            if offers and offers[-1].state == "queued":
                queued = offers.pop()
                started = _started(ledger, dataclasses.replace(queued, why=_why_queued(ledger, queued)), share.asker)
                ledger.replace([(queued, started)])
            else:
                draft = _retry(ledger, offers.pop()) if offers else _drafted(ledger, fresh.pop())
                started = _started(ledger, draft, share.asker)
                added.append(started)
            share.trials.append(started)
        if ask.key and share.trials:
            receipts[ask.key] = {"trials": [trial.number for trial in share.trials]}
    ledger.add(added + [_drafted(ledger, suggestion) for suggestion in reversed(fresh)])
    ledger.store.add_receipts("ask", receipts)


def _why_queued(ledger: Ledger, trial: TrialRow) -> str:
    others = [other for other in ledger.store.at([trial.point_key]) if other.state != "queued"]
    return f"replicate: {trial.why}" if others and "replicate" not in trial.why else trial.why


def _drafted(ledger: Ledger, suggestion: Suggestion) -> TrialRow:
    return ledger.draft("solver", suggestion.setting, suggestion.why, suggestion.ticket)


def _retry(ledger: Ledger, old: TrialRow) -> TrialRow:
    ledger.change(old, on_offer=False)
    reason = old.why.partition(": ")[2] if old.why.startswith("retry of trial ") else old.why
    return ledger.draft(old.origin, old.parameters, f"retry of trial {old.number}: {reason}", old.ticket)


def _started(ledger: Ledger, trial: TrialRow, asker: Asker) -> TrialRow:
    lease = asker.ask.lease_seconds or ledger.problem.definition.lease_seconds
    terms = {name: getattr(asker.ask, name) or None for name in ("hold", "shared", "conditions")}
    ledger.log("asked", trial.number, by=asker.actor or asker.ask.worker, **terms)
    return dataclasses.replace(
        trial,
        state="running",
        on_offer=False,
        expected=_expected(ledger, asker),
        worker=asker.ask.worker,
        asked_at=ledger.now,
        lease_seconds=lease,
        lease_expires_at=ledger.now + lease if lease else None,
    )


def _expected(ledger: Ledger, asker: Asker) -> dict[str, float] | None:
    return expected_conditions(ledger.problem, asker.ask.conditions) if ledger.problem.safe else None


def _replies(ledger: Ledger, shares: Sequence[_Share], unforeseen: bool) -> list[Reply]:
    empty = None if all(share.trials for share in shares) else _empty_reply(ledger)
    if unforeseen and isinstance(empty, AskReply) and empty.reason == "solver":
        empty = None
    return [
        AskReply(status="ready", trials=[trial_view(ledger.problem, trial) for trial in share.trials])
        if share.trials
        else empty
        for share in shares
    ]


def _empty_reply(ledger: Ledger) -> AskReply | Conflict:
    status, reason = ledger.status()
    if status == "error":
        return Conflict(str(reason), code="study_error")
    if status == "paused":
        return AskReply(status="paused", reason="paused", retry_after=_RETRY_PAUSED)
    if status != "active":
        return AskReply(status="finished", reason=reason or status, remedy=REMEDIES.get(reason or ""))
    reason = "budget" if ledger.room == 0 else "solver"
    awaited = [*ledger.store.running(), *(ledger.unfinished() if reason == "solver" else ())]
    waiting_for = [trial.number for trial in awaited[:MAX_TRIALS]]
    return AskReply(status="wait", reason=reason, waiting_for=waiting_for, retry_after=_RETRY_WAITING)
