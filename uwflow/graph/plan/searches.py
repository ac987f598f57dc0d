"""A node's `search:`, checked and turned into an axis whose values an optimiser proposes."""

from typing import Any, NamedTuple

from uwflow.errors import InputError, placed, suggest
from uwflow.graph.plan.designs import Interval, checked_count, checked_seed, intervals
from uwflow.graph.plan.nodes import Axis, Proposed, Search, Value, is_known, variables_in
from uwflow.graph.plan.sweeps import coordinate_names
from uwflow.graph.plan.tables import evaluate

KEYS = {
    "bounds": "For each parameter to search, [low, high]",
    "by": "The variable that scores an evaluation",
    "goal": "min or max",
    "evaluations": "How many to make",
    "seed": "Of the optimiser's random numbers",
    "population": "Evaluations in a generation",
    "log": "The parameters to search on a log scale",
    "into": "The one parameter that takes all the searched values, as a mapping",
    "as": "The name of the dimension",
}
EVALUATIONS_PER_PARAMETER = 100
"""By default. CMA-ES needs about as many to settle on a smooth minimum."""


class Settings(NamedTuple):
    """One search's. `sign` turns a score into what is minimised."""

    bounds: dict[str, Interval]
    sign: int
    seed: int
    population: int | None


def parse_search(node: str, written: Value, where: str) -> dict[str, Value]:
    """The value of each searched parameter. The search's `score` is set once its node is in the plan."""
    try:
        given = {str(key).lower(): value for key, value in written.items()}
        for key in given.keys() - set(KEYS):
            raise InputError(f'unknown key "{key}". {suggest(key, KEYS)}')
        if not isinstance(bounds := given.get("bounds"), dict) or not bounds:
            raise InputError("it needs `bounds`, such as {depth: [90, 110]}")
        by, dimension = given.pop("by", ""), given.pop("as", "evaluation")
        into = given.pop("into", None)
        count = given.get("evaluations")
        count = checked_count(
            "evaluations", EVALUATIONS_PER_PARAMETER * len(bounds) if count is None else count
        )
        if any(variables_in([by, dimension, into])):
            raise InputError("`by`, `into` and `as` must be the same at every point")
    except InputError as error:
        raise placed(f'{where}: the search of node "{node}"', error) from None
    search = Search(node, where, coordinate_names(list(map(str, bounds))), given, str(by or ""))
    for settings in evaluate(given).rows.values() if is_known(given) else ():
        settings_of(search, settings)
    axis = Axis(str(dimension), where, tuple(range(count)), search=search)
    proposals = {name: Proposed(axis, name=name) for name in search.names}
    return {str(into): proposals} if into else dict(proposals)


def settings_of(search: Search, given: dict[str, Any]) -> Settings:
    """`given` is what the search's settings are at one point of the sweeps around it."""
    try:
        if (goal := given.get("goal", "min")) not in ("min", "max"):
            raise InputError("`goal` must be min or max")
        names, population = list(search.names), given.get("population")
        return Settings(
            dict(zip(names, intervals(names, list(given["bounds"].values()), given.get("log")), strict=True)),
            1 if goal == "min" else -1,
            checked_seed(given.get("seed", 0)),
            None if population is None else checked_count("population", population, least=4),
        )
    except InputError as error:
        raise placed(f'{search.where}: the search of node "{search.node}"', error) from None


def trial_values(value: Proposed) -> list[float]:
    """Values that a parameter must accept if it is to be searched: two fractions, just within its bounds."""
    search = value.search
    rows = evaluate(search.settings).rows.values() if is_known(search.settings) else ()
    return [
        settings_of(search, row).bounds[value.name].at(share) for row in rows for share in (1e-6, 1 - 1e-6)
    ]
