"""Time zones, which a frame holds as text."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

SEVERAL = "several zones"
_UTC = "utc", "etc/utc", "gmt", "etc/gmt", "z", "+00:00", "utc+00:00", "tzutc()"


def is_local(zone: str | None) -> bool:
    return bool(zone) and str(zone).lower() not in _UTC


def from_wall_clock(times: NDArray[Any], zone: str) -> NDArray[Any]:
    """Times that were read on the zone's clocks, in UTC."""
    rules = _rules(zone)
    # Clocks change on a quarter of an hour, so each quarter needs looking up only once.
    quarters, which = np.unique(times.astype("M8[15m]"), return_inverse=True)
    offsets = []
    for moment in quarters.astype("M8[s]").tolist():
        both = {rules.utcoffset(moment and moment.replace(fold=fold)) for fold in (0, 1)}
        if len(both) > 1:
            raise ValueError(
                f"the clocks of {zone}, the data's zone, skip or repeat the time {moment}; "
                "give the times with their zone or offset"
            )
        offsets.append(both.pop())
    return np.asarray(times - np.array(offsets, "m8[s]")[which].reshape(times.shape))


def _rules(zone: str) -> datetime.tzinfo:
    if fixed := re.fullmatch(r"(?:UTC)?([+-])(\d\d):?(\d\d)", zone):
        offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3]))
        return datetime.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"the data's times are in {zone}, but these have no zone; say which is meant, "
            "as by .tz_localize(zone)"
        ) from None
