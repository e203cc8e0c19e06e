"""Checking the approvals' signatures against the log, and against a list of who may sign."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from ledger.approvals.message import key_of
from ledger.approvals.signers import Signer
from ledger.store.life import Approval, BookLife


class SignatureCheck(NamedTuple):
    passed: bool
    position: int | None
    details: str


def check_signatures(life: BookLife, signers: Sequence[Signer] | None) -> list[SignatureCheck]:
    """Without `signers`, it shows only that each signature fits the log: a forger could have made it."""
    signed = [approval for approval in life.approvals if approval.signature]
    verdicts = {approval: verdict for approval in signed if (verdict := _verdict(life, approval, signers))}
    if signers is None:
        return list(verdicts.values())
    vouched = max((a.through for a, verdict in verdicts.items() if verdict.passed), default=date.min)
    return [*verdicts.values(), *_gaps(life, signed, vouched)]


def _verdict(life: BookLife, approval: Approval, signers: Sequence[Signer] | None) -> SignatureCheck | None:
    subject = f"{approval.user}'s approval of the close through {approval.through}"

    def verdict(passed: bool, text: str) -> SignatureCheck:
        return SignatureCheck(passed, approval.position, f"{subject} {text}.")

    key = key_of(life, approval)
    if key is None:
        return verdict(False, "has a signature that does not fit: the log was changed after it was signed")
    if approval.voided_in is not None:
        return None
    if signers is None:
        return verdict(True, f"is signed with the key {key.fingerprint}")
    if names := [signer.principals for signer in signers if signer.allows(key, approval.recorded_at)]:
        return verdict(True, f"is signed by {names[0]}, with the key {key.fingerprint}")
    listed = any(signer.key == key for signer in signers)
    cause = "was not allowed to approve at that time" if listed else "is not among the signers"
    return verdict(False, f"is signed with the key {key.fingerprint}, which {cause}")


def _gaps(life: BookLife, signed: Sequence[Approval], vouched: date) -> Iterator[SignatureCheck]:
    """A forger would leave the signatures out, so their absence must fail too.

    The latest close's hash covers the earlier ones, and so does its signature.
    """
    voided = [approval for approval in signed if approval.voided_in and approval.through > vouched]
    for approval in voided:
        text = (
            f"{approval.user}'s approval of the close through {approval.through} was voided by the reopening"
        )
        yield SignatureCheck(
            False, approval.position, f"{text} in batch {approval.voided_in}, and none replaces it."
        )
    if life.closes and (latest := life.closes[-1]).through > vouched:
        yield SignatureCheck(
            False, latest.position, f"None of the signers has signed the close through {latest.through}."
        )
    elif not life.closes and not voided:
        yield SignatureCheck(False, None, "No period is closed, so nothing is signed.")
