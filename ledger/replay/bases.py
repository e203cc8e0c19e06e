"""One book on two bases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from ledger.replay.projection import BookProjection
from ledger.replay.replayer import Replayer
from ledger.replay.request import Request
from projections.errors import OutOfScopeError


def within_scope(replayer: Replayer, request: Request) -> tuple[BookProjection, Mapping[str, str]]:
    """Project the selected groups that the basis can measure, and give the reason for each other one."""
    groups = replayer.group_index(len(replayer.seals)).groups
    left_out: dict[str, str] = {}
    while True:
        among = frozenset(name for name in groups if request.selects(groups[name]) and name not in left_out)
        try:
            return BookProjection(replayer, replace(request, among=among)), left_out
        except OutOfScopeError as error:
            refused = {name: reason for name, reason in error.reasons.items() if name in among}
            if not refused or among <= refused.keys():
                raise
            left_out |= refused
