"""Comparing an import with the book, so that it adds only what is new and never doubles a figure.

A draft's id names one fact, such as a curve on a date. Its later versions are `id#2`, `id#3` and so on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ledger.events.models import InvalidEvent
from ledger.events.stored import canonical
from ledger.importers.drafts import Draft, Drafts, Event, problems_of
from ledger.importers.known import Known
from ledger.importers.outcome import ImportOutcome
from ledger.intake.problems import InputError, Problem

_NOT_CONTENT = ("id", "replaces", "note")


@dataclass(frozen=True)
class _Stored:
    """The version of a fact that the book holds last."""

    number: int
    id: str
    live: bool
    next_id: str


def new_facts(made: Drafts, known: Known, *, restate: bool) -> ImportOutcome:
    """Keep the drafts that the book lacks. One that differs from the book's needs `restate`."""
    drafts = made.drafts
    stored = _stored_versions(drafts, known)
    if not stored:
        return ImportOutcome(replace(made, drafts=list(drafts)), [], 0, 0)
    contents = dict(zip(stored, known.contents([version.number for version in stored.values()]), strict=True))
    differences = {
        key: found
        for draft in drafts
        if (key := draft.event["id"]) in stored and (found := _difference(draft, contents[key]))
    }
    # An estimate stands only as long as the payment beside it is the one that it was made from.
    fresh = {(d.event.get("claim"), d.event["date"]) for d in drafts if d.event["id"] not in stored}
    facts = [
        draft
        for draft in drafts
        if draft.event["id"] in differences
        and stored[draft.event["id"]].live
        and (not draft.estimate or (draft.event["claim"], draft.event["date"]) in fresh)
    ]
    if facts and not restate:
        raise InputError(differences[draft.event["id"]] for draft in facts)
    restated_claims = {draft.event.get("claim") for draft in facts}

    new, unchanged, restated, left_reversed = [], 0, 0, 0
    for draft in drafts:
        key = draft.event["id"]
        if (version := stored.get(key)) is None:
            new.append(draft)
        elif not version.live:
            if restate or (key in differences and not draft.estimate):
                new.append(draft._replace(event=draft.event | {"id": version.next_id}))
            else:
                left_reversed += 1
        elif key in differences and (not draft.estimate or draft.event.get("claim") in restated_claims):
            new.append(draft._replace(event=draft.event | {"id": version.next_id, "replaces": version.id}))
            restated += 1
        else:
            unchanged += 1
    if left_reversed:
        made.warnings.append(
            f"{left_reversed:,} of these events were reversed, and stay so without --restate."
        )
    return ImportOutcome(replace(made, drafts=new), [], unchanged, restated)


def _stored_versions(drafts: Sequence[Draft], known: Known) -> dict[str, _Stored]:
    history = known.history({draft.event["type"] for draft in drafts})
    if not history:
        return {}
    numbers = {id: number for number, id, _ in history}
    events = {number: (id, successor) for number, id, successor in history}
    found = {}
    for draft in drafts:
        if (key := draft.event["id"]) not in numbers:
            continue
        number, version = numbers[key], 2
        while f"{key}#{version}" in numbers:
            number, version = numbers[f"{key}#{version}"], version + 1
        # The user may have replaced an imported event with one of their own.
        while (successor := events[number][1]) is not None and successor in events:
            number = successor
        found[key] = _Stored(number, events[number][0], successor is None, f"{key}#{version}")
    return found


def _difference(draft: Draft, old: Event) -> Problem | None:
    try:
        new = canonical(draft.event)
    except InvalidEvent as error:
        raise InputError(problems_of(error, draft.file, draft.line)) from None
    for field in {**new, **old}:
        if field not in _NOT_CONTENT and new.get(field) != old.get(field):
            place, now, before = _first_change(field, new.get(field), old.get(field))
            cause = (
                f"the book has {'none' if before is None else before} for {old['id']}. "
                "Give --restate to replace it, or another name if this is other data"
            )
            return Problem(draft.file, draft.line, place, now, cause)
    return None


def _first_change(place: str, new: object, old: object) -> tuple[str, object, object]:
    if isinstance(new, list) and isinstance(old, list):
        new, old = dict(enumerate(new, 1)), dict(enumerate(old, 1))
    if isinstance(new, dict) and isinstance(old, dict):
        key = next(key for key in {**new, **old} if new.get(key) != old.get(key))
        return _first_change(f"{place}[{key}]", new.get(key), old.get(key))
    return place, new, old
