"""A quota share's contract is never recognised before the one that it cedes (62A)."""

import pytest

from tests.measurement.books import Journal, flow, issued, opened, start

END = "2022-12-31"


@pytest.mark.parametrize(("claims", "margin"), [(900, 0), (1100, 100)])
def test_a_gain_from_commission_does_not_recognise_it(book_of, claims, margin):
    """Half of a premium of 1,000 is ceded, less 20%: that is 400. With claims of 900 both contracts wait.

    With 1,100 the policy is onerous. The treaty gains 150, of which 50 is income at once (66A).
    """
    treaty = opened("general", "T", covers={"G": 0.5}, quota_share=True, commission=0.2)
    policy = issued(END, 1000, flow("claim", END, claims), paid=None, coverage_start="2022-01-01")
    book = book_of([*start("general"), treaty, *policy])
    assert Journal(book, "2021-12-31")("held.lrc.margin") == margin
