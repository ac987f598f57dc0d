"""Fixes from GPX."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from uwflow.errors import InputError, warn
from uwflow.formats.dates import parse_times
from uwflow.formats.files import read_text, shown
from uwflow.kinds.fixes import OWN_SHIP, Fixes


def is_gpx(head: str) -> bool:
    return re.search(r"<(?:\w+:)?gpx[\s>]", head) is not None


def read_gpx(file: str, timezone: str | float | None) -> Fixes:
    """The points of its tracks, or if it has none, of its routes and waypoints."""
    name, text = shown(file), read_text(file)
    if "<!ENTITY" in text:
        raise InputError(
            f"{name} declares XML entities, which GPX has no use for and uwflow does not expand."
        )
    parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser()
    points = []
    try:
        parser.feed(re.sub(r"^\s*<\?xml.*?\?>", "", text))
        for event in parser.read_events():
            element = event[-1]
            assert isinstance(element, ElementTree.Element)
            if (tag := element.tag.rpartition("}")[2]) in ("trkpt", "rtept", "wpt"):
                points.append((tag, element.findtext("{*}time"), element.get("lat"), element.get("lon")))
        parser.close()
    except ElementTree.ParseError as error:
        if not points:
            raise InputError(f"{name} is not valid GPX: {error}.") from None
        warn(f"{name} is damaged or cut short ({error}). The {len(points):,} points before that were read.")
    rows = pd.DataFrame(points, columns=["tag", "time", "latitude", "longitude"])
    if (tracked := rows["tag"] == "trkpt").any():
        rows = rows[tracked]
    if rows["time"].isna().all():
        raise InputError(f"{name} has no points with times. Export the recorded track, not a planned route.")
    latitude, longitude = (
        pd.to_numeric(rows[heading], errors="coerce").to_numpy(float) for heading in rows.columns[2:]
    )
    fixes = Fixes(
        parse_times(rows["time"], name, timezone=timezone), latitude, longitude, np.full(len(rows), OWN_SHIP)
    )
    if unread := np.count_nonzero(np.isnat(fixes.time) | np.isnan(latitude + longitude)):
        warn(f"{name}: points left out for want of a time or a position: {unread}.")
    return fixes
