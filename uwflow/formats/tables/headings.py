"""Which of a table's headings name the columns that a reader wants, and in what units."""

import re
from collections.abc import Mapping, Sequence

from uwflow.errors import InputError, suggest

Columns = Mapping[str, Sequence[str]]
"""For each wanted column, the headings that it may have, the best first."""
Found = dict[str, tuple[int, str]]
"""For each column that a header names, its position and its unit."""

# Columns that give one thing in several ways. Choosing a heading for one rules out the others.
RIVALS = ({"depth", "z", "elevation", "pressure"}, {"seconds", "time", "begin"}, {"speed", "temperature"})
BRACKETED = re.compile(r"(.+?)\s*[(\[](.*)[)\]]\W*")
# Units that a header may give without brackets, as in depth_m.
BARE_UNIT = re.compile(
    r"(\W*\w.*?)(?:[ _/,]+in)?[ _/,;]+"
    r"([kcm]?m|ft|feet|met(?:er|re)s|[muµμn]?s|sec|seconds|m[/_ ]?s|mps|deg(?:rees)?|dd|"
    r"(?:deg_?|°)?[cf]|psu|ppt|d?bar|db|utc|gmt|local)"
)


def key_of(heading: str) -> str:
    """Letter case, blanks and punctuation do not count."""
    return re.sub(r"[\W_]", "", heading.lower())


def named_in(headings: Sequence[str], columns: Columns) -> Found:
    known: Found = {}
    for position, heading in enumerate(heading.lower()[:100] for heading in headings):
        parts = BRACKETED.fullmatch(heading) or BARE_UNIT.fullmatch(heading)
        name, unit = parts.groups() if parts else (heading, "")
        for key in key_of(heading), key_of(name):
            known.setdefault(key, (position, unit.strip()))
    keys = {name: [key for key in map(key_of, aliases) if key in known] for name, aliases in columns.items()}
    return {name: known[own[0]] for name, own in keys.items() if own}


def override_headings(columns: Columns, headings: Mapping[str, str]) -> Columns:
    """The columns, some of which have these headings and no others. Each is called by any of its names."""
    taken = list(headings.values())
    result = {
        name: [key for key in keys if not named_in(taken, {"": [key]})] for name, keys in columns.items()
    }
    chosen = {}
    for key, heading in headings.items():
        if not (names := named_in([key], {name: (name, *keys) for name, keys in columns.items()})):
            raise InputError(f'variables: this kind has no "{key}". {suggest(key, columns)}')
        chosen[next(iter(names))] = [heading]
    rivals = set().union(*(group for group in RIVALS if group & chosen.keys()))
    return {name: keys for name, keys in result.items() if name not in rivals} | chosen
