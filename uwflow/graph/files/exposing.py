"""`expose`: a graph's parameter that takes its default, units and description from a node."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from uwflow.errors import InputError, suggest
from uwflow.graph.files.documents import GraphFile, NodeSpec, ParamSpec
from uwflow.graph.stages.parameters import Parameter, plain

Offered = Mapping[str, Parameter | ParamSpec]
"""The parameters of a node's stage, or of its graph."""
Facts = dict[str, dict[str, Any]]
"""For each exposed name, the long form of its parameter as the nodes give it."""


def meaning_of(parameter: Parameter | ParamSpec) -> str:
    """Its description, and its units in brackets."""
    return parameter.description + f" ({parameter.units})" * bool(parameter.units)


def facts_of(graph: GraphFile, offered_by: Callable[[str, NodeSpec], Offered]) -> Facts:
    """A name that several nodes expose is described by the first, and is required if any requires it."""
    offers = defaultdict[str, list[tuple[str, NodeSpec, Parameter | ParamSpec]]](list)
    for title, node in [*graph.nodes.items(), *(("check", check) for check in graph.checks)]:
        offered = offered_by(title, node) if node.exposed else {}
        for own, name in node.exposed.items():
            if own not in offered:
                raise InputError(
                    f'{node.where("expose", own)}: node "{title}" has no parameter "{own}". '
                    f"{suggest(own, offered)}"
                )
            offers[name].append((title, node, offered[own]))
    facts: Facts = {}
    for name, ((first, _, parameter), *others) in offers.items():
        facts[name] = {"description": parameter.description, "units": parameter.units}
        if not graph.params[name].is_inherited or any(offer.required for *_, offer in offers[name]):
            continue
        default = facts[name]["default"] = plain(parameter.default)
        for title, node, other in others:
            if (rival := plain(other.default)) != default and repr(rival) != repr(default):
                raise InputError(
                    f'{node.where("expose")}: the default of "{name}" is {default} in node "{first}", but '
                    f'{rival} in node "{title}". Give it one under `params`, or expose them by two names.'
                )
    return facts


def with_facts(graph: GraphFile, facts: Facts) -> GraphFile:
    """What the graph says under `params` holds. The nodes fill in the rest."""
    if not facts:
        return graph
    params = dict(graph.params)
    for name, fields in facts.items():
        if (own := params[name]).is_inherited:
            params[name] = ParamSpec.inherited(**fields)
        else:
            words = {key: getattr(own, key) or fields[key] for key in ("description", "units")}
            params[name] = own.model_copy(update=words)
    required_first = dict(sorted(params.items(), key=lambda item: not item[1].required))
    return graph.model_copy(update={"params": required_first})
