"""Places a diagram's boxes in rows, top to bottom, after Sugiyama, Tagawa and Toda (1981).

An arrow that passes a row takes a place in it, which all arrows from the same box share.
"""

import graphlib
import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

from uwflow.errors import InputError

BOX_GAP, LANE_GAP = 22.0, 14.0
SWEEPS = 8
STIFFNESS = 12
"""How much more a bend in a long arrow counts than a slant in a short one."""

Place = tuple[str, int]
"""A box's name and a row: its own, or one that its arrows pass."""


@dataclass(frozen=True)
class Layout:
    """`middles` are from the left edge, in the units of the boxes' widths."""

    rows: dict[str, int]
    middles: dict[Place, float]
    width: float


def lay_out(widths: Mapping[str, float], arrows: Iterable[tuple[str, str]]) -> Layout:
    arrows = list(arrows)
    row_of = _rows(widths, arrows)
    above: dict[Place, list[Place]] = {(name, row_of[name]): [] for name in widths}
    below: dict[Place, list[Place]] = {place: [] for place in above}
    for source, target in arrows:
        path = [*((source, row) for row in range(row_of[source], row_of[target])), (target, row_of[target])]
        for upper, lower in itertools.pairwise(path):
            if upper not in above.setdefault(lower, []):
                above[lower].append(upper)
                below.setdefault(upper, []).append(lower)
    rows: list[list[Place]] = [[] for _ in range(max(row_of.values()) + 1)]
    for place in above:
        rows[place[1]].append(place)
    rows = _reduce_crossings(rows, above, below)

    room = {(name, row): widths[name] + BOX_GAP if row == row_of[name] else LANE_GAP for name, row in above}
    middles = dict.fromkeys(above, 0.0)
    pulls = {
        place: {
            neighbour: STIFFNESS if room[place] == room[neighbour] == LANE_GAP else 1
            for neighbour in above[place] + below[place]
        }
        or {place: 1}
        for place in above
    }
    for sweep in range(8 * SWEEPS):
        for row in rows[:: -1 if sweep % 2 else 1]:
            weights = [sum(pulls[place].values()) for place in row]
            wanted = [
                sum(middles[neighbour] * pull for neighbour, pull in pulls[at].items()) / weight
                for at, weight in zip(row, weights, strict=True)
            ]
            middles.update(zip(row, _apart(wanted, weights, [room[place] for place in row]), strict=True))
    left = min(middles[place] - room[place] / 2 for place in middles)
    right = max(middles[place] + room[place] / 2 for place in middles)
    return Layout(row_of, {place: middle - left for place, middle in middles.items()}, right - left)


def _rows(names: Iterable[str], arrows: list[tuple[str, str]]) -> dict[str, int]:
    """Each box is below all that it reads, and then as low as it can go where that shortens arrows."""
    sources: dict[str, list[str]] = {name: [] for name in names}
    targets: dict[str, list[str]] = {name: [] for name in names}
    for source, target in arrows:
        sources[target].append(source)
        targets[source].append(target)
    try:
        order = list(graphlib.TopologicalSorter(sources).static_order())
    except graphlib.CycleError as error:
        raise InputError(
            f"These nodes form a cycle: {' -> '.join(error.args[1])}. Graphs have no loops."
        ) from None
    rows: dict[str, int] = {}
    for name in order:
        rows[name] = max((rows[source] + 1 for source in sources[name]), default=0)
    for name in reversed(order):
        if targets[name] and len(sources[name]) <= 1:
            rows[name] = min(rows[target] for target in targets[name]) - 1
    return rows


def _reduce_crossings(
    rows: list[list[Place]], above: dict[Place, list[Place]], below: dict[Place, list[Place]]
) -> list[list[Place]]:
    """The order with the fewest crossings, of those met in sorting each row by its neighbours' places."""
    rank = {place: index / len(row) for row in rows for index, place in enumerate(row)}

    def crossings() -> int:
        links = [[(rank[upper], rank[place]) for place in row for upper in above[place]] for row in rows]
        return sum(
            (a - c) * (b - d) < 0 for link in links for (a, b), (c, d) in itertools.combinations(link, 2)
        )

    tried = []
    for sweep in range(SWEEPS):
        neighbours = below if sweep % 2 else above
        for row in rows[:: -1 if sweep % 2 else 1]:
            wanted = {
                place: fmean(rank[neighbour] for neighbour in neighbours[place] or [place]) for place in row
            }
            row.sort(key=wanted.__getitem__)
            rank.update({place: (index + 0.5) / len(row) for index, place in enumerate(row)})
        tried.append((crossings(), [list(row) for row in rows]))
    return min(tried, key=lambda pair: pair[0])[1]


def _apart(wanted: list[float], weights: list[int], room: list[float]) -> list[float]:
    """The middles nearest to those wanted, in order and with room for each, by pooling neighbours."""
    offsets = [end - width / 2 for end, width in zip(itertools.accumulate(room), room, strict=True)]
    pools: list[tuple[float, int, int]] = []
    for middle, weight, offset in zip(wanted, weights, offsets, strict=True):
        shift, count = middle - offset, 1
        while pools and pools[-1][0] > shift:
            other, its_weight, its_count = pools.pop()
            shift = (shift * weight + other * its_weight) / (weight + its_weight)
            weight, count = weight + its_weight, count + its_count
        pools.append((shift, weight, count))
    shifts = [shift for shift, _, count in pools for _ in range(count)]
    return [shift + offset for shift, offset in zip(shifts, offsets, strict=True)]
