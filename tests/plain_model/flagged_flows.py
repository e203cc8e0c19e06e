"""An onerous flag's flows. Each follows the cover that is left in its own stretch of time."""

from dataclasses import dataclass, replace
from datetime import date

from tests.plain_model.dates import DAY, in_years, month_end
from tests.plain_model.flows import Flow


@dataclass
class Cover:
    """A flagged contract's premium for the cover ahead, as it stood at the flag."""

    stretches: list
    flagged_end: date
    end: date


@dataclass
class Part:
    """A flow, and the time that it is for."""

    flow: Flow
    served: date  # as the flag gave it
    after: date
    through: date
    per_premium: float


class FlaggedFlows:
    def __init__(self, group, flows=(), policies=()):
        self.group, self.day, self.parts, self.later = group, group.today, [], {}
        self.pending = []  # what amendments have taken: it bears interest until the next measurement
        self.covers = {
            policy: Cover(
                [s for s in policy.cover if s.last > self.day and s.premium > 0], policy.end, policy.end
            )
            for policy in policies
        }
        self.horizon = max([c.end for c in self.covers.values() if c.stretches], default=self.day)
        flows = [flow for flow in flows if flow.served > self.day]
        whole = self.within(self.day, self.horizon)[0]
        for flow in sorted(flows, key=lambda flow: (flow.served, flow.due)):
            alike = [other for other in flows if other.kind == flow.kind]
            after = max([self.day] + [other.served for other in alike if other.served < flow.served])
            is_last = flow.served == max(other.served for other in alike)
            through = self.horizon if is_last else min(flow.served, self.horizon)
            if (premium := self.within(after, through)[0]) < 1e-6:
                after, through, premium = self.day, self.horizon, whole
            self.parts.append(
                Part(flow, flow.served, after, through, flow.amount / premium if premium else 0)
            )
            self.later[flow.kind] = (flow, flow.served, sum(f.amount for f in alike) / whole if whole else 0)

    def flows(self):
        return [part.flow for part in self.parts] + self.pending

    def within(self, after, through):
        """The cover between two days, and its last day."""
        total, last, earned = 0.0, None, self.group.earned_of
        for cover in self.covers.values():
            for stretch in cover.stretches:
                end = min(through, cover.end, stretch.last)
                if end > after and (premium := earned(stretch, end) - earned(stretch, after)) > 1e-6:
                    total, last = total + premium, max(last or end, end)
        return total, last

    def serve(self):
        today = self.group.today
        self.pending = [flow for flow in self.pending if flow.served > today]
        self.parts = [part for part in self.parts if part.served > today]
        for part in self.parts:
            if part.flow.served <= today:
                part.flow = replace(part.flow, amount=0.0, served=part.served)

    def ended(self, policy):
        if cover := self.covers.get(policy):
            self.change(cover, self.group.today, min(cover.end, self.group.today))

    def amended(self, policy, unearned_before, unearned):
        if not (cover := self.covers.get(policy)):
            return
        yesterday, end, scale = self.group.today - DAY, policy.end, 1.0
        if not cover.stretches:
            cover.flagged_end = cover.end = yesterday
        if not policy.premium:
            end = date.min
        elif end == cover.end and unearned <= 1e-6:
            end = min(end, yesterday)
        elif end == cover.end >= cover.flagged_end and unearned_before > 1e-6:
            scale = unearned / unearned_before
        self.extend(cover, policy, unearned)
        self.pending += self.change(cover, yesterday, end, scale)

    def extend(self, cover, policy, unearned):
        """More time costs the contract's mean premium, and brings the flag's mean flows month by month."""
        group, end = self.group, policy.end
        daily, yesterday = group.settings["coverage.earning"] == "daily", group.today - DAY
        if not cover.stretches:
            if end > yesterday and unearned > 1e-6:
                cover.stretches = [group.stretch(max(yesterday + daily * DAY, policy.start), end, unearned)]
        elif end > (last := max(cover.flagged_end, *(s.last for s in cover.stretches))):
            first = min(s.first - s.daily * DAY for s in cover.stretches)
            began, ended, ends = (
                in_years(d, "actual_365" if daily else "months") for d in (first, last, end)
            )
            premium = sum(s.premium for s in cover.stretches) * (ends - ended) / (ended - began)
            cover.stretches = [*cover.stretches, group.stretch(last + daily * DAY, end, premium)]
        while policy.premium and (after := max(self.horizon, yesterday)) < end:
            self.horizon = served = min(month_end(after + DAY), end)
            for last_flow, last_served, per_premium in self.later.values():
                due = self.day if last_flow.due == self.day else served + (last_flow.due - last_served)
                flow = replace(last_flow, amount=0.0, due=due, served=served)
                self.parts.append(Part(flow, served, after, served, per_premium))

    def change(self, cover, old_terms_through, end, scale=1.0):
        """Cover that goes takes its share of each flow. Added cover brings flows at the flag's rate."""

        def by_part():
            return [self.within(max(part.after, old_terms_through), part.through) for part in self.parts]

        before = by_part()
        cover.stretches = [replace(stretch, premium=stretch.premium * scale) for stretch in cover.stretches]
        cover.end = min(cover.end, end)
        kept = by_part()
        cover.end, taken = end, []
        for part, (was, ended), (stays, _), (now, ends) in zip(
            self.parts, before, kept, by_part(), strict=True
        ):
            old = part.flow
            amount = old.amount * (stays / was if was else 1) + part.per_premium * (now - stays)
            served = min(part.served, ends) if ends and ends != ended else old.served
            part.flow = replace(old, amount=amount, served=served)
            taken.append(replace(old, amount=old.amount - amount, served=max(served, old.served)))
        return taken
