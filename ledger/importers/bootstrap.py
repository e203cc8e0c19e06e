"""Spot rates from par yields."""

from collections.abc import Mapping

import numpy as np


def spots_from_par(par: Mapping[float, float], coupons: int) -> dict[float, float]:
    """Give the annually compounded spot rate at each quoted tenor.

    Par yields are interpolated linearly to every coupon date, and each such bond is priced at par in turn.
    A tenor shorter than one coupon period earns simple interest. Raises ValueError if no curve fits.
    """
    tenors = np.array(sorted(par))
    yields = np.array([par[tenor] for tenor in tenors])
    if np.abs(yields).max() >= 1:
        raise ValueError("expected par yields between -100% and 100%")
    times = np.arange(1, np.ceil(tenors[-1] * coupons - 1e-4) + 1) / coupons
    factors, annuity = [1.0], 0.0
    for coupon in (np.interp(times, tenors, yields) / coupons).tolist():
        if coupon * annuity >= 1:
            raise ValueError("no discount curve prices these bonds at par")
        factors.append((1 - coupon * annuity) / (1 + coupon))
        annuity += factors[-1]
    logs = np.interp(tenors, [0, *times], np.log(factors))
    short = tenors < 1 / coupons
    logs[short] = -np.log1p(yields[short] * tenors[short])
    return dict(zip(tenors.tolist(), np.expm1(-logs / tenors).tolist(), strict=True))
