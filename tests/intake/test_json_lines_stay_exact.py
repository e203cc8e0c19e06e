import gzip
import json
from decimal import Decimal

import pytest

from ledger.intake.events import read_events
from ledger.intake.problems import InputError

EVENTS = [{"type": "a", "note": "Zürich: 1"}, {"type": "b", "amount": 0.1}]
LINES = "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in EVENTS)


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (LINES.encode("utf-8-sig"), [1, 2]),
        (LINES.replace("\n", "\r\n").encode("utf-16"), [1, 2]),
        ("\n" + LINES.replace("\n", "\n \n"), [2, 4]),
        (gzip.compress(LINES.encode()), [1, 2]),
        (json.dumps(EVENTS), [1, 1]),
        (json.dumps(EVENTS, indent=2), [2, 6]),
        ("\n".join(json.dumps(event, indent=2) for event in EVENTS), [1, 5]),
    ],
)
def test_any_layout_gives_the_same_events_on_their_own_lines(write, content, lines):
    (chunk,) = read_events(write(content, "events.txt"))
    assert (chunk.events, list(chunk.lines), chunk.problems) == (EVENTS, lines, [])


@pytest.mark.parametrize("number", ["1234567890123.456789", "0.10000000000000000001", "1e-400", "9" * 25])
def test_a_number_too_fine_for_a_float_keeps_its_digits(write, events_in, number):
    assert events_in(write(f'{{"amount": {number}}}\n'))[0]["amount"] == Decimal(number)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"amount": 1, "amount": 2}', "'amount' twice"),
        ('{"amount": NaN}', "NaN"),
        ('{"amount": 12', "cut short"),
        ("[1]", "expected an event"),
        ('{"a": "\\ud800"}', "Unicode"),
        ('{"a": ' + "[" * 100_000, "nested"),
        ('{"a": ' + "9" * 5000 + "}", "40 digits"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_line_is_named_and_the_others_are_still_read(write, line, cause):
    (chunk,) = read_events(write(f"{LINES}{line}\n"))
    (problem,) = chunk.problems
    assert (problem.line, chunk.events) == (3, EVENTS)
    assert cause in problem.expected


@pytest.mark.parametrize("cut", [1, 2, 10])
def test_an_array_that_is_cut_short_is_refused(write, events_in, cut):
    with pytest.raises(InputError):
        events_in(write(json.dumps(EVENTS)[:-cut]))
