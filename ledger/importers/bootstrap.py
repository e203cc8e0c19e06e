"""Spot rates from par yields."""

from bisect import bisect_left
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from projections.dates import Floats


def spots_from_par(par: Mapping[float, float], coupons: int) -> dict[float, float]:
    """Give the annually compounded spot rate at each quoted tenor.

    Par yields are interpolated linearly to every coupon date, and each such bond is priced at par in turn.
    A tenor shorter than one coupon period earns simple interest. Raises ValueError if no curve fits.
    """
    quoted = tuple(sorted(par))
    tenors, times, short = _grid(quoted, coupons)
    given = [par[tenor] for tenor in quoted]
    if max(map(abs, given)) >= 1:
        raise ValueError("expected par yields between -100% and 100%")
    yields, factors, annuity = np.array(given), [1.0], 0.0
    for coupon in (np.interp(times[1:], tenors, yields) / coupons).tolist():
        if (coupons_value := coupon * annuity) >= 1:
            raise ValueError("no discount curve prices these bonds at par")
        factors.append(factor := (1 - coupons_value) / (1 + coupon))
        annuity += factor
    logs = np.interp(tenors, times, np.log(factors))
    logs[short] = -np.log1p(yields[short] * tenors[short])
    return dict(zip(quoted, np.expm1(-logs / tenors).tolist(), strict=True))


@lru_cache(maxsize=64)
def _grid(quoted: tuple[float, ...], coupons: int) -> tuple[Floats, Floats, slice]:
    """The tenors; today and every coupon date; and which tenors come before the first coupon."""
    times = np.arange(np.ceil(quoted[-1] * coupons - 1e-4) + 1) / coupons
    return np.array(quoted), times, slice(bisect_left(quoted, 1 / coupons))
