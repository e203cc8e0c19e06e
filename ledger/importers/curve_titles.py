"""What a curve file's own words say of its rates. Where they differ from the defaults, the user is asked."""

import re
from collections.abc import Iterable, Mapping

from ledger.importers.kinds import Curves
from ledger.importers.title import Caption
from ledger.intake.problems import InputError, Problem

_RATE_TYPES = {
    "spot": r"spot|zeros?(?! lower)|zc|nullkupon",
    "par": r"par(?! an\b)|swaps?|constant maturity|cmt|yields? to maturity|ytm|benchmark bonds?",
    "instantaneous": r"instantaneous",
    "forward": r"(?<!ultimate )(?:forwards?|fwds?)(?! looking)",
}
_COMPOUNDINGS = {
    "continuous": r"continuous(?:ly)?|force of interest|stetige?",
    "semiannual": r"semi ?annual(?:ly)?|(?:bond|coupon) equivalent|half yearly compound\w*",
    "quarterly": r"quarterly compound\w*|(?:compounded|compounding|convertible) quarterly",
    "monthly": r"monthly compound\w*|(?:compounded|compounding|convertible) monthly",
}
_TENOR_UNITS = {
    "months": r"(?<!\d )(?:months|mths|monaten?)|(?:maturity|term|tenor)(?: in)? month",
    "days": r"(?:maturit(?:y|ies)|terms?|tenors?)(?: in)? days",
    "quarters": r"(?:maturit(?:y|ies)|terms?|tenors?)(?: in)? quarters",
}
_UNITS = {
    "percent": r"(?<![\d.])(?<!\d )%|per ?cent|pcpa|prozent",
    "basis-points": r"(?<!\d )(?:basis points|bps?)",
    "discount-factor": r"discount factors?|df",
}
_REMEDIES = {
    "par": "par yields. Give --par to bootstrap them, with the --compounding of their coupons",
    "forward": "forward rates. Give --forward to turn them into spot rates, and their --compounding",
    "instantaneous": (
        "instantaneous forward rates. Give --instantaneous to turn them into spot rates, with "
        "--compounding continuous"
    ),
}


def rate_type_of(text: str) -> str | None:
    """The type that a heading names, if it names just one."""
    found = _rate_types([Caption(None, text)])
    return next(iter(found)) if len(found) == 1 else None


def rate_type_asked(kind: Curves) -> str | None:
    asked = [name for name in ("spot", "par", "forward", "instantaneous") if getattr(kind, name)]
    return asked[-1] if asked else None


def require_rate_type(file: str, captions: Iterable[Caption], kind: Curves) -> None:
    said, asked = _rate_types(captions), rate_type_asked(kind)
    if asked == "forward" and "instantaneous" in said:
        raise _question(file, said["instantaneous"], f"speaks of {_REMEDIES['instantaneous']}")
    # Spot rates are often described by the swaps or par yields that they were derived from.
    others = [name for name in said if name != "spot" and not (name == "par" and "spot" in said)]
    if others and not asked:
        raise _question(file, said[others[0]], f"speaks of {_REMEDIES[others[0]]}; or give --spot")


def require_compounding(file: str, captions: Iterable[Caption]) -> None:
    for name, caption in _said(captions, _COMPOUNDINGS).items():
        cause = f"speaks of {name} compounding. Give --compounding {name}, or --compounding annual"
        raise _question(file, caption, cause)


def require_tenor_unit(file: str, captions: Iterable[Caption]) -> None:
    for name, caption in _said(captions, _TENOR_UNITS).items():
        cause = f"speaks of {name}. Give --tenor-unit {name} if the tenors count them, or --tenor-unit years"
        raise _question(file, caption, cause)


def units_said(captions: Iterable[Caption]) -> dict[str, Caption]:
    return _said(captions, _UNITS)


def _rate_types(captions: Iterable[Caption]) -> dict[str, Caption]:
    said = _said(captions, _RATE_TYPES)
    return {name: found for name, found in said.items() if name != "forward" or "instantaneous" not in said}


def _said(captions: Iterable[Caption], patterns: Mapping[str, str]) -> dict[str, Caption]:
    texts = [
        (each, re.sub(r"[\s_:()\[\]-]+|(?<=[a-z])(?=[A-Z])", " ", each.text).lower()) for each in captions
    ]
    return {
        name: caption
        for name, pattern in patterns.items()
        for caption, text in reversed(texts)
        if re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text)
    }


def _question(file: str, caption: Caption, cause: str) -> InputError:
    return InputError([Problem(file, caption.line, None, caption.text, cause)])
