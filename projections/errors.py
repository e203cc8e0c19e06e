"""Errors that a user can act on. Each owns its message and is shown without a traceback."""

from collections.abc import Mapping
from datetime import date


class SubledgerError(Exception):
    """Bad input or usage."""


class PolicyError(SubledgerError):
    """A setting is unknown, has no such value, or contradicts another."""


class MeasurementError(SubledgerError):
    """A group cannot be measured from what the book holds."""


class MissingObservationError(MeasurementError):
    """A curve or exchange rate is needed on a date before its first observation."""


class OutOfScopeError(MeasurementError):
    """Some groups hold what the basis is not built to measure."""

    reasons: Mapping[str, str]
    """By group."""
    basis: str
    fault: str
    """What the group has that the basis cannot measure."""


def out_of_scope(group: str, basis: str, fault: str, covered: str = "") -> OutOfScopeError:
    """A treaty may be refused for the fault of a group that it covers."""
    subject = f"it covers {covered}, which" if covered else "it"
    error = OutOfScopeError(f"Group {group} cannot be measured under {basis}: {subject} {fault}.")
    error.reasons, error.basis, error.fault = {group: str(error)}, basis, fault
    return error


def missing_curve(group: str, curve: str, on: date) -> MeasurementError:
    return MissingObservationError(
        f"Group {group} needs the curve {curve} on {on}, and none is observed by then. "
        f"Import or append rates for {curve} dated {on} or earlier. `import curves --extend-back DATE` lets "
        "the earliest that you have stand in from DATE."
    )


def missing_exchange_rate(group: str, currency: str, on: date) -> MeasurementError:
    return MissingObservationError(
        f"Group {group} needs an exchange rate for {currency} on {on}, and none is observed by then. "
        f"Import or append an exchange_rate_observed for {currency} dated {on} or earlier."
    )
