"""US GAAP's statements, notes and pack, and the reconciliation from IFRS 17."""

from decimal import Decimal

import pytest

from projections.disclosures.us_gaap.notes import NOTES, check_notes
from projections.errors import SubledgerError
from projections.reports.statement import statement
from tests.measurement.books import claim, event, flow, issued, opened, start
from tests.seeds import seeds
from tests.us_gaap.random_books import us_gaap_book
from tests.us_gaap.test_figures_worked_by_hand import claims_paid, instalments

GAAP = {"basis": "us_gaap"}


def lines(table, *columns):
    return {row["line"]: [row[name] and float(row[name]) for name in columns] for row in table.rows()}


@pytest.mark.parametrize("seed", seeds(4))
def test_on_a_random_book_the_notes_tie_and_the_reconciliation_has_no_remainder(book_of, seed):
    book = book_of(us_gaap_book(seed))
    settings = {"opening_date": "2020-12-31"} if seed % 4 == 3 else {}
    as_of, first = [("2021-12-31", "2021-01-01"), ("2022-08-17", "2020-01-01")][seed % 2]
    projection = book.backend.totals(as_of=as_of, start=first, settings=settings, **GAAP)
    notes, whole = {name: note(projection) for name, note in NOTES.items()}, statement(projection, by="span")
    assert [fault for check in check_notes(notes, whole) for fault in check.faults] == []
    stated = {row["line"]: row[as_of] for row in whole.rows()}
    assert stated["assets"] == stated["liabilities"] + stated["equity"]
    rolled = {row["line"]: row for row in notes["future-policy-benefits"].rows()}
    if "all.closing_locked" in rolled:
        moved = (
            "opening_locked",
            "transition",
            "assumptions",
            "variances",
            "issuances",
            "interest",
            "due",
            "exchange",
        )
        assert (
            sum(rolled.get(f"all.{name}", {"total": 0})["total"] for name in moved)
            == rolled["all.closing_locked"]["total"]
        )

    compared = book.compare(
        {"book": {}, "other": GAAP}, as_of=as_of, start=first, by="span", settings=settings
    ).rows()
    for part in ("equity", "profit", "oci"):
        own = {row["line"]: row[as_of] for row in compared if row["line"].startswith(f"{part}.")}
        assert own.pop(f"{part}.us_gaap") == sum(own.values()) == stated[part]
        assert f"{part}.cash" not in own


def test_the_roll_forward_parts_assumptions_from_experience_and_issuances(book_of):
    worse = event(
        "assumption_changed",
        "2022-12-31",
        group="G",
        reason="mortality",
        cash_flows=[flow("claim", "2023-12-31", 110)],
    )
    events = [
        *start("general", 0, GAAP),
        *instalments([100] * 3, [50, 80, 80]),
        *claims_paid([50, 95]),
        worse,
    ]
    book = book_of(events)
    first, second = (
        lines(book.disclose("future-policy-benefits", as_of=day), "net_premiums", "benefits")
        for day in ("2021-12-31", "2022-12-31")
    )
    assert (first["all.issuances"], first["all.due"], first["all.closing"]) == (
        [210, 210],
        [-70, -50],
        [140, 160],
    )
    # The ratio goes from 210 / 300 to 225 / 300 with experience, and to 255 / 300 with the change.
    assert (second["all.variances"], second["all.assumptions"]) == ([10, 15], [20, 30])
    assert (second["all.due"], second["all.closing"]) == ([-85, -95], [85, 110])


def test_the_roll_forward_shows_the_loss_from_the_cap(book_of):
    book = book_of([*start("general", 0, GAAP), *instalments([100, 100], [150, 150]), *claims_paid([150])])
    note = book.disclose("future-policy-benefits", as_of="2021-12-31")
    assert lines(note, "total")["all.cap"] == [100]
    assert "a mean term of 1.00 years" in note.notes[1]


def test_claims_development_is_net_with_ibnr_counts_and_payouts(case_book):
    note = case_book("us-gaap-short-duration").disclose("claims-development", as_of="2022-12-31", **GAAP)
    found = lines(note, "2021", "2022", "ibnr", "claims_reported")
    # The quota share takes 30%. In 2022 K1 rises by 450, K2 by 250, and IBNR falls from 3,800 to 2,500.
    assert found["all.incurred_2021"] == pytest.approx([0.7 * 10_800, 0.7 * 10_200, 0.7 * 2500, 2])
    assert found["all.paid_2021"][:2] == [0.7 * 600, pytest.approx(0.7 * 6050)]
    assert found["all.gross"][1] == 1650 + 2500
    assert f"year 1 {(600 / 10_200 + 1) / 2:.1%}, year 2 {5450 / 10_200:.1%}" in note.notes[1]


def test_a_layer_s_recovery_is_ibnr_only_if_its_gross_claim_is(book_of):
    events = [
        *start("premium_allocation", 0, GAAP),
        *issued("2021-12-31", 2400),
        opened("premium_allocation", "T", covers={"G": 1}, retention=500),
        *issued("2021-12-31", 200, group="T", contract="X", paid="premium_paid"),
        claim("2021-05-01", 400, "Reported", contract="C", due="2023-01-31"),
        event("claim_reestimated", "2021-09-01", claim="Reported", amount=1200, due="2023-01-31"),
        claim("2021-06-01", 530, "Unnamed", due="2023-01-31"),
    ]
    note = book_of(events).disclose("claims-development", as_of="2021-12-31")
    assert lines(note, "2021", "ibnr", "claims_reported")["all.incurred_2021"] == [1000, 500, 1]


def test_a_late_claim_of_a_sealed_year_is_of_prior_years_in_the_note(book_of):
    def late(day, amount):
        return [
            claim(day, amount, day, due="2024-01-01"),
            event("claim_paid", day, claim=day, amount=amount / 10),
        ]

    def shown(as_of, **options):
        found = lines(book.disclose("unpaid-claims", as_of=as_of, **options), "total")
        names = (
            f"net.{kind}_{years}"
            for kind in ("incurred", "paid")
            for years in ("current_year", "prior_years")
        )
        return [found.get(name, [0])[0] for name in names]

    book = book_of(
        [*start("premium_allocation", 0, {**GAAP, "calendar": "quarterly"}), *issued("2022-12-31", 9000)]
    )
    book.close(through="2021-12-31")
    book.append(late("2021-11-01", 1000))
    book.close(through="2022-03-31")
    book.append([*late("2021-12-01", 200), *late("2022-02-01", 30), *late("2022-05-01", 40)])
    assert shown("2022-03-31") == [0, 1000, 0, -100]
    assert shown("2022-06-30") == [70, 1200, -7, -120]
    assert shown("2022-06-30", start="2022-04-01") == [70, 200, -7, -20]


def test_the_notes_add_up_in_the_year_that_a_closed_book_adopts_us_gaap(book_of):
    cost = event("acquisition_cost_paid", "2021-01-01", contract="C", amount=100)
    book = book_of(
        [
            *start("premium_allocation"),
            *issued("2022-12-31", 1000),
            cost,
            claim("2021-05-01", 300, due="2024-01-01"),
        ]
    )
    book.close(through="2021-12-31")
    book.append(event("policy_adopted", "2022-01-01", settings=GAAP))
    assert lines(book.disclose("unpaid-claims", as_of="2022-12-31"), "total")["net.new_policy"] == [300]
    costs = lines(book.disclose("deferred-costs", as_of="2022-12-31"), "total")
    assert (costs["issued.new_policy"], costs["issued.amortised"]) == ([-50], [-50])


def test_the_pack_holds_us_gaap_s_notes_and_checks_them(case_book, tmp_path):
    book = case_book("us-gaap-limited-payment")
    pack = book.pack(tmp_path / "pack.xlsx", as_of="2023-12-31", units="thousands", **GAAP)
    assert pack.ok
    assert {"Future policy benefits", "Deferred profit"} <= set(pack.sheets)
    assert not any(
        "IFRS" in str(row) for name in ("Cover", "Checks", "Statements") for row in pack.sheets[name].rows()
    )

    projection = book.backend.totals(as_of="2023-12-31", **GAAP)
    earlier = statement(book.backend.totals(as_of="2022-12-31", **GAAP), by="span")
    checks = check_notes({name: note(projection) for name, note in NOTES.items()}, earlier)
    assert [check.note for check in checks if check.faults] == [
        "future-policy-benefits",
        "deferred-costs",
        "deferred-profit",
    ]


def test_a_report_of_one_basis_is_refused_on_the_other(case_book):
    book = case_book("us-gaap-short-duration")
    for report in (
        lambda: book.disclose("revenue", **GAAP),
        lambda: book.statement(layout="pensions", **GAAP),
        lambda: book.bridge(**GAAP),
        lambda: book.ratios(**GAAP),
        lambda: book.claims(**GAAP),
        lambda: book.forecast("2030-12-31", **GAAP),
        lambda: book.loss_test(**GAAP),
    ):
        with pytest.raises(SubledgerError, match="belongs to IFRS 17, and these figures are under US GAAP"):
            report()
    with pytest.raises(SubledgerError, match="belongs to US GAAP"):
        book.disclose("deferred-costs")


def test_a_comparison_names_the_groups_that_it_leaves_out_and_their_quota_shares(book_of, subledger):
    sold = [
        opened("general", "Sold"),
        opened("general", "Share", covers={"Sold": 0.5}, quota_share=True),
        *issued("2021-12-31", 70, group="Sold", contract="S"),
        event("group_transferred", "2021-12-31", group="Sold", amount=0),
    ]
    risk = flow("risk_adjustment", "2022-12-31", 10)
    book = book_of(
        [*start("general"), *issued("2022-12-31", 100, flow("claim", "2022-12-31", 60), risk), *sold]
    )
    result = subledger(
        "compare", "basis=us_gaap", "--book", book.address, "--as-of", "2021-12-31", "--format", "csv"
    )
    equity = {
        row["line"]: Decimal(row["2021-12-31"]) for row in result.rows() if row["line"].startswith("equity.")
    }
    # IFRS 17 has earned half of 30, and US GAAP half of 40.
    assert equity == {
        "equity.ifrs17": 15 + 35, "equity.left_out": -35, "equity.margin": 15, "equity.risk_adjustment": 10,
        "equity.deferred_profit": -20, "equity.us_gaap": 20,
    }  # fmt: skip
    assert "Group Sold cannot be measured" in result.stderr
    assert "Group Share" in result.stderr
    with pytest.raises(
        SubledgerError, match=r"Group Share cannot .* covers Sold, which has a group_transferred"
    ):
        book.balances(group="Share", **GAAP)
