"""The share that a quota share takes of each event, where its contracts are ceded at different shares."""

from dataclasses import dataclass, field
from datetime import date

from tests.plain_model.dates import DAY
from tests.plain_model.flows import SERVICE, cover_start

ENDINGS = ("contract_lapsed", "contract_transferred", "contract_modified")


@dataclass
class Cession:
    """The share of one contract that a quota share takes."""

    share: float
    weight: float
    start: date
    end: date
    recognised: date
    lines: list  # its flows and units, scaled by the assumption changes so far
    spans: list = field(default_factory=list)  # the first and last days of its cover, as known on each day
    single: float = 0.0  # its single premium
    ended: bool = False
    instalments: tuple = ()  # under premium allocation, each premium's date and amount

    def runs_to(self, today, end):
        first, last = self.spans[-1]
        self.spans[-1:] = [(first, min(last, today - DAY)), (max(today, self.start), end)]
        self.end = end


def lines_of(event):
    units = [
        {"kind": "unit", "amount": e["units"], "date": e["date"]} for e in event.get("coverage_units", [])
    ]
    return [dict(line) for line in event.get("cash_flows", [])] + units


def served(line, end):
    return line.get("incurred", min(line["date"], end)) if line["kind"] in SERVICE else line["date"]


def mean(weighted, otherwise=None):
    total = sum(weight for weight, _ in weighted)
    return sum(weight * share for weight, share in weighted) / total if abs(total) > 1e-9 else otherwise


class CededShares:
    """A part of `QuotaShare`, which gives it `share`, `held` and `covered`."""

    def start_ceding(self):
        self.cessions, self.claim_shares, self.receipts = {}, {}, []
        self.premiums_restated = False

    def attach(self, event):
        today, start, end = event["date"], event.get("inception", cover_start(event)), event["coverage_end"]
        flows, single = event.get("cash_flows", []), event.get("premium", 0)
        due = [flow for flow in flows + event.get("past_cash_flows", []) if flow["kind"] == "premium"]
        premium = single + event.get("consideration", 0) + sum(flow["amount"] for flow in due)
        outflows = sum(flow["amount"] for flow in flows if flow["kind"] != "premium")
        waits = "origin" not in event and (self.covered.model == "premium_allocation" or outflows <= premium)
        recognised = max(today, min([start] + [flow["date"] for flow in due])) if waits else today
        first = max(start, today) if "contract" in event else date.min
        share = self.share if "contract" in event else self.share_at_inception(today)
        self.cessions[event.get("contract")] = Cession(
            share, premium, start, end, recognised, lines_of(event), [(first, end)], single
        )

    def share_at_inception(self, today):
        """A treaty that enters the book with its opening business was already in force."""
        opened = self.held.opened
        carried = opened["date"] <= self.covered.opened["date"] or opened["date"] == today
        return float(opened["covers"].get(self.covered.name, 0)) * carried

    def share_so_far(self):
        return mean([(each.weight, each.share) for each in self.cessions.values()], self.share)

    def share_on_cover(self, day):
        on_cover = [c for c in self.cessions.values() if any(first <= day <= last for first, last in c.spans)]
        return mean([(each.weight, each.share) for each in on_cover], self.share_so_far())

    def in_force(self):
        return [c for c in self.cessions.values() if c.recognised <= self.held.today and not c.ended]

    def unearned(self):
        group = self.covered
        return {
            name: group.face_unearned(policy) for name, policy in group.policies.items() if not policy.ended
        }

    def share_of_remaining_cover(self):
        if self.covered.model == "premium_allocation":
            joined = {name for name, policy in self.covered.policies.items() if policy.joined}
            left = [
                (max(a, 0), self.cessions[name].share)
                for name, a in self.unearned().items()
                if name in joined
            ]
            return mean(left, self.share_so_far())

        def left(cession):
            since = cession.spans[0][0] if cession.spans[0][0] != date.min else cession.start
            days = (cession.end - since).days + 1
            return cession.weight * min(max((cession.end - self.held.today).days / days, 0), 1)

        return mean([(left(each), each.share) for each in self.in_force()], self.share_so_far())

    def ahead(self, cessions):
        return [(c, line) for c in cessions for line in c.lines if served(line, c.end) > self.held.today]

    def shares_of_lines(self, change):
        """On the contracts' own dates a kind of flow is shared as theirs was; else by who is on cover."""
        today = self.held.today
        if all(each.recognised > today for each in self.cessions.values()):
            for each in self.cessions.values():
                each.recognised = today
        cessions, lines, shares = self.in_force(), lines_of(change), []
        self.premiums_restated |= any(line["kind"] == "premium" for line in lines)
        end, otherwise = max([today] + [c.end for c in cessions]), self.share_of_remaining_cover()
        for line in lines:
            day = served(line, end)
            on_cover = [c for c in cessions if c.start <= day and c.end >= line.get("incurred_from", day)]
            shares.append(mean([(c.weight, c.share) for c in on_cover], otherwise))
        for kind in {line["kind"] for line in lines}:
            dates = {line["date"] for line in lines if line["kind"] == kind}
            listed = [(c, line) for c, line in self.ahead(cessions) if line["kind"] == kind]
            if any(line["date"] not in dates and line["date"] < max(dates) for _, line in listed):
                continue
            for day in {line["date"] for _, line in listed}:
                old = [(c, line) for c, line in listed if line["date"] == day]
                new = [n for n, line in enumerate(lines) if (line["kind"], line["date"]) == (kind, day)]
                total = sum(line["amount"] for _, line in old)
                for n in new:
                    shares[n] = mean([(line["amount"], c.share) for c, line in old], shares[n])
                for _, line in old if total else ():
                    line["amount"] *= sum(lines[n]["amount"] for n in new) / total
        return shares

    def part_of_transfer(self, price):
        """Before the premiums that the buyer collects, the price is shared as the cover and claims left."""
        group, today = self.covered, self.held.today
        left = [
            (max(sum(payment.amount for payment in claim.payments), 0), self.claim_shares[name])
            for name, claim in group.claims.claims.items()
        ]
        if group.model == "premium_allocation":
            left += [(max(amount, 0), self.cessions[name].share) for name, amount in self.unearned().items()]
            unpaid = [(each.single, each.share) for each in self.cessions.values()]
            unpaid += [(-cash, share) for _, cash, share in self.receipts]
        else:
            cessions = [each for each in self.cessions.values() if not each.ended]
            ahead = [(line["kind"], line["amount"], c.share) for c, line in self.ahead(cessions)]
            left += [(amount, share) for kind, amount, share in ahead if kind not in ("premium", "unit")]
            unpaid = [(amount, share) for kind, amount, share in ahead if kind == "premium"]
            unpaid += [(each.single, each.share) for each in cessions if each.start > today]
        whole = price + sum(amount for amount, _ in unpaid)
        ceded = sum(amount * share for amount, share in unpaid)
        commission = (self.commission or 0) * self.premiums_not_received(ceded)
        return whole * mean(left, self.share_so_far()) - ceded + commission

    def premiums_not_received(self, otherwise):
        """Under the general model, late and early cash counts where the book can tell it."""
        ended = {name for name, each in self.cessions.items() if each.ended}
        unnamed = any(name is None for name, _, _ in self.receipts)
        if self.covered.model == "premium_allocation" or self.premiums_restated or (ended and unnamed):
            return otherwise
        expected = sum(
            c.share * (c.single + sum(line["amount"] for line in c.lines if line["kind"] == "premium"))
            for c in self.cessions.values()
            if not c.ended
        )
        return max(
            expected - sum(cash * share for name, cash, share in self.receipts if name not in ended), 0
        )

    def share_of(self, event):
        kind, today = event["type"], event["date"]
        if kind in ("contract_issued", "group_transitioned"):
            self.attach(event)
            if (
                self.covered.model == "premium_allocation"
            ):  # from here on, `single` is all that it will be paid
                cession = self.cessions[event["contract"]]
                listed = [line for line in event.get("cash_flows", []) if line["kind"] == "premium"]
                cession.instalments = [(line["date"], line["amount"]) for line in listed]
                cession.instalments.append((cession.start, cession.single))
                cession.single = cession.weight - event.get("consideration", 0)
            return self.cessions[event.get("contract")].share
        if kind in ("claim_paid", "claim_reestimated"):
            return self.claim_shares[event["claim"]]
        if cession := self.cessions.get(event.get("contract", "")):
            share = cession.share
            self.follow_terms(event, cession)
        elif kind in ("claim_incurred", "expense_paid"):
            share = self.share_on_cover(event.get("occurred", today))
        else:
            share = self.share_so_far()
        if kind == "claim_incurred":
            self.claim_shares[event["claim"]] = share
        if kind == "premium_received":
            self.receipts.append((event.get("contract"), event["amount"], share))
        return share

    def follow_terms(self, event, cession):
        kind, name = event["type"], event["contract"]
        if kind == "contract_amended":
            cession.single += event["premium"] - self.covered.policies[name].premium
            cession.runs_to(event["date"], event.get("coverage_end", cession.end))
        elif kind in ENDINGS:
            if self.covered.model == "premium_allocation" and kind == "contract_lapsed":
                cession.single -= self.unearned()[name]
            elif self.covered.model == "premium_allocation":  # its instalments ahead go with it, if unpaid
                ahead = sum(amount for day, amount in cession.instalments if day > event["date"])
                paid = sum(cash for owner, cash, _ in self.receipts if owner == name)
                cession.single -= min(ahead, max(cession.single - paid, 0))
            cession.ended = True
            cession.runs_to(event["date"], min(cession.end, event["date"]))
