"""The opening balances of a group that comes onto the books in mid-life (C6 to C24)."""

from tests.plain_model.flows import SERVICE, read_flows, read_units

OPENING = "the contracts in force at transition"


def transition(group, event):
    today, end, inception = group.today, event["coverage_end"], event.get("inception", group.today)
    group.locked = group.market.curve(group.curve_name, inception)
    if "margin_curve" in group.opened:
        group.margin_curve = group.market.curve(group.opened["margin_curve"], inception)
    group.flows, past = (
        read_flows(event["cash_flows"], end, OPENING),
        read_flows(event.get("past_cash_flows", []), end),
    )
    behind = [flow for flow in group.flows if is_behind(flow, today)]
    group.flows, past = [flow for flow in group.flows if flow not in behind], past + behind
    group.cover_start, group.cover_ends[OPENING] = today, end
    group.defer(sum(flow.amount for flow in group.flows if flow.kind == "acquisition"), OPENING)
    if today < end:  # B125
        paid = sum(flow.amount for flow in past if flow.kind == "acquisition")
        group.defer(paid * group.years(today, end) / group.years(inception, end), OPENING)
    premiums = -sum(flow.amount for flow in past + group.flows if flow.kind == "premium")
    group.in_force[OPENING] = premiums

    days = [entry["date"] for entry in event.get("coverage_units", [])]
    all_ahead = days and min(days) > today and event["approach"] != "modified_retrospective"
    group.units = read_units(
        event.get("coverage_units") or [{"date": end, "units": premiums or 1}],
        today if all_ahead else inception,
    )
    group.serve_units()
    ahead = group.units_ahead()
    share_ahead, group.units_served = ahead / (ahead + group.units_served), 0.0

    if today < end and not group.years(today, end):  # a day is left to serve, though it takes no time
        group.units = read_units([{"date": end, "units": 1e-8}], today)

    current = group.value(group.flows, group.current)
    allowance = group.default_probability * group.recoveries_ahead()
    carried_allowance = group.default_probability * group.recoveries_ahead(group.allowance_curve)
    if event["approach"] == "estimated_margin":
        margin = event["margin"]
    elif event["approach"] != "modified_retrospective":  # C20
        margin = event["amount"] - current + allowance - group.value(behind, group.current)
        margin += group.default_probability * group.value(
            [f for f in behind if f.kind == "claim"], group.current
        )
    elif group.model == "variable_fee":  # C17
        served = sum(flow.amount for flow in past if flow.kind in (*SERVICE, "acquisition"))
        margin = max(event["amount"] - current + event.get("past_charges", 0) - served, 0) * share_ahead
    else:
        margin = modified_retrospective(group, past, inception, share_ahead)

    margin *= today < end  # C4
    recovered = group.margin  # a treaty's margin already has any loss recovery
    # Under an estimated margin, a quota share's own unfunded claims offset that recovery.
    if event["approach"] != "estimated_margin" or not group.opened.get("quota_share"):
        margin += recovered
    else:  # but not the part of it that answers a negative margin (C16A)
        margin += min(recovered, max(-margin, 0))
    group.margin = margin if group.held else max(margin, 0)  # 47
    group.loss = group.margin - margin
    has_past_premiums = any(flow.kind == "premium" for flow in past)
    if event["approach"] == "estimated_margin" and has_past_premiums and not group.held:
        group.loss = max(group.loss, revenue_beyond_premiums(group, past))
    group.allowance_booked -= carried_allowance
    group.allowance_ratio = group.default_probability
    group.debit("equity.transition", group.carried() + group.margin - recovered - carried_allowance)
    for treaty in group.recoveries.values():  # C16A, C20A
        treaty.open_on_transition()
    for treaty in group.treaties:
        treaty.recover(group, 0.0, group.loss, None, "equity.transition")


def is_behind(flow, today):
    """Service up to the day of transition is no revenue (C4), but for that day's own expenses."""
    return flow.kind in SERVICE and (flow.served < today if flow.kind == "expense" else flow.served <= today)


def revenue_beyond_premiums(group, past):
    """Revenue ahead cannot exceed the premiums with interest, less investment components (B120)."""
    ahead = group.value([flow for flow in group.flows if flow.kind in SERVICE], group.locked)
    deposits = [flow for flow in past + group.flows if flow.kind in ("premium", "investment_component")]
    earnable = -sum(flow.amount * group.locked.growth(flow.due, group.today) for flow in deposits)
    return min(ahead + group.margin - earnable, ahead)


def modified_retrospective(group, past, inception, share_ahead):
    """The margin at inception, accreted, less the units served; or what is left of its loss (C12-C16)."""
    today, group.today = group.today, inception
    margin = -group.value(past + group.flows, group.locked)
    margin += group.default_probability * group.recoveries_ahead(group.locked)  # 63
    service = group.value([flow for flow in past + group.flows if flow.kind in SERVICE], group.locked)
    group.today = today
    if margin < 0 and not group.held:  # 65, 68
        return margin / service * group.value(group.loss_flows(), group.locked)
    if group.settings["margin.accretion"] != "none":
        margin *= (group.margin_curve or group.locked).growth(inception, today)
    return margin * share_ahead
