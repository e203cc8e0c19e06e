"""Plays the old system: reads the event that brings a group forward off its whole history."""

from datetime import date

import numpy as np

from projections import engine
from projections.core.cover.cash_items import WAITING
from projections.core.cover.contracts import CONTRACTS
from projections.core.cover.coverage_units import UNITS
from projections.core.cover.earning import EARNING
from projections.core.cover.locked_rate import INCEPTION
from projections.core.cover.unserved import UNSERVED
from projections.dates import date_of, day_of
from projections.facts import Kind
from projections.ifrs17 import acquisition_costs, csm, deferred_acquisition, loss_component
from projections.ifrs17.covered_groups import RECOVERIES
from projections.ifrs17.premium_financing import FINANCED

CARRIED_AS_EVENTS = (
    "group_opened", "claim_incurred", "claim_paid", "claim_reestimated", "onerous_flagged", "bond_purchased",
    "cession_changed", "default_risk_changed",
)  # fmt: skip
ENDINGS = ("contract_amended", "contract_lapsed", "contract_modified", "contract_transferred")


def owners(events):
    """The group of each event; None for those of the whole book."""
    named = {e[key]: e["group"] for e in events for key in ("contract", "claim") if key in e and "group" in e}
    return [e.get("group") or named.get(e.get("contract") or e.get("claim")) for e in events]


def fits_the_event(events, name, day):
    """Whether the event can carry a group's history up to a day: see docs/reference/transition.md."""
    own = [e for e, owner in zip(events, owners(events), strict=True) if owner == name]
    before, after = ([e for e in own if (e["date"] <= day) == early] for early in (True, False))
    old = {e["contract"] for e in before if e["type"] == "contract_issued"}
    types = [e["type"] for e in before]
    flags = [e["date"] for e in before if e["type"] == "onerous_flagged"]
    changes_in_cover = [e["date"] for e in before if e["type"] in ("contract_issued", *ENDINGS)]
    return not (
        not old
        or all(e.get("coverage_start", "") > day for e in before if "coverage_end" in e)
        # A claim that is older than the group's first contract has locked its own curve.
        or min(before, key=_start_of_business)["type"] == "claim_incurred"
        or "group_transferred" in types
        or any(e["type"] in ENDINGS and e["contract"] in old for e in after)
        or any(e.get("retroactive") for e in before)
        # The event below gives the end of cover as first written, and a treaty's term limits its recovery.
        or (
            any("covers" in e for e in own)
            and any("coverage_end" in e for e in before if e["type"] == "contract_amended")
        )
        # An old flag speaks for all the cover that is brought forward, as it then stands.
        or (flags and max(changes_in_cover) > max(flags))
        or any(e["type"] == "default_risk_changed" for e in before)
    )


def _start_of_business(event):
    if event["type"] not in ("claim_incurred", "contract_issued", "group_transitioned"):
        return "9999"
    return event.get("coverage_start", event["date"])


def brought_forward(book, name, day):
    """The event, or None if the closing state holds something that it cannot carry."""
    inputs = book.backend.inputs(book.backend.position(None))
    facts = list(inputs.facts([name]))
    [event] = engine.read_closing(
        facts, inputs.market, day_of(date.fromisoformat(day)), lambda period, _: [_balances(period)]
    )
    return event and {"type": "group_brought_forward", "date": day, "group": name, **event}


def _balances(period):
    contracts = period[CONTRACTS]
    if (
        (contracts.recognised > period.end).any()
        or len(period[FINANCED])
        or len(period[WAITING][period[WAITING].is_cash])
    ):
        return None
    [tier] = period.tiers.find(period.groups, INCEPTION.name)
    inception = period.tiers.locked_on[tier] if tier >= 0 else contracts.recognised.min()
    end = max(contracts.last_end(period.groups, period.end)[0], inception)
    allocated = period.model == "premium_allocation"
    entries = period[EARNING if allocated else UNITS]
    days = np.arange(period.end, entries.end.max(initial=period.end) + 1)
    ahead = np.array([entries.position(day)[1].sum() for day in days])
    units = [
        {"date": date_of(d), "units": _amount(n)} for d, n in zip(days[1:], -np.diff(ahead), strict=True)
    ]
    event = {"inception": date_of(inception), "coverage_end": date_of(end), "coverage_units": units or None}
    more = _allocated(period, ahead[0]) if allocated else _with_a_margin(period)
    if period.held and more:
        recoveries = period[RECOVERIES]
        if len(recoveries) > 1:
            return None
        more["loss_recovery"] = _amount((recoveries.share * recoveries.carried * recoveries.cross_rate).sum())
    return more and {name: value for name, value in (event | more).items() if value is not None}


def _allocated(period, unearned):
    if len(period[deferred_acquisition.OWN]) or len(period[deferred_acquisition.WAITING]):
        return None
    balance = next(each.values[0] for each in period.balances if each.account == "lrc.premium")
    return {
        "unearned_premium": _amount(unearned),
        "premium_receivable": _amount(unearned - balance),
        "acquisition_costs": _amount(period[deferred_acquisition.POOLED][0]),
    }


def _with_a_margin(period):
    def flow(kind, due, amount, **more):
        sign = -1 if kind == Kind.premium else 1
        return {"kind": Kind(kind).name, "date": date_of(due), "amount": _amount(sign * amount), **more}

    ahead, waiting = period[UNSERVED], period[WAITING]
    flows = [
        flow(kind, due, amount, incurred=date_of(served))
        for kind, due, amount, served in zip(ahead.kind, ahead.due, ahead.amount, ahead.served, strict=True)
    ]
    flows += [
        flow(kind, period.end, amount) for kind, amount in zip(waiting.kind, waiting.amount, strict=True)
    ]
    margin, loss = period[csm.BALANCE][0], period[loss_component.BALANCE][0]
    event = {
        "cash_flows": flows,
        "acquisition_costs": _amount(period[acquisition_costs.UNAMORTISED].amount.sum()),
    }
    event |= {"loss_component": _amount(loss)} if loss > 1e-6 else {"margin": _amount(margin)}
    if period.model == "variable_fee":
        in_oci = (
            b.values.sum() - (0 if b.less is None else b.less.sum())
            for b in period.balances
            if b.account == "oci.insurance"
        )
        event["accumulated_oci"] = _amount(sum(in_oci))
    return event if flows else None


def _amount(value):
    return f"{round(float(value), 6) + 0.0:.6f}"


def gone_live(events, openings):
    """The same book, with the history of some groups replaced by the events that bring them forward."""
    days = {event["group"]: event["date"] for event in openings}
    pairs = list(zip(events, owners(events), strict=True))
    old = {e["contract"] for e, g in pairs if e["type"] == "contract_issued" and e["date"] <= days.get(g, "")}
    kept = []
    for event, group in pairs:
        if event["date"] > days.get(group, "") or event["type"] in CARRIED_AS_EVENTS:
            if event.get("contract") in old:
                event = {name: value for name, value in event.items() if name != "contract"} | {
                    "group": group
                }
            kept.append(event)
    return [*kept, *openings]
