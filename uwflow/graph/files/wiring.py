"""Checks that a graph file's names connect: in every branch, whether or not a run will need it."""

import graphlib
import re
from collections.abc import Iterator
from typing import Any

from uwflow.errors import InputError, suggest
from uwflow.graph import limits
from uwflow.graph.files.documents import GraphFile, NodeSpec
from uwflow.graph.plan.policy import KEYS
from uwflow.graph.plan.sweeps import swept_names

_PARAMETER = re.compile(r"\$(\w[\w-]*)")


def parameter_named(value: Any) -> str | None:
    """The name in `$name`."""
    match = _PARAMETER.fullmatch(value) if isinstance(value, str) else None
    return match[1] if match else None


def directive(value: Any, word: str) -> Any:
    """The argument of a one-key mapping such as `{from: ...}`, or `None`. A sweep may add `as`."""
    return value[word] if isinstance(value, dict) and set(value) - {"as"} == {word} else None


def check_wiring(graph: GraphFile) -> None:
    waits_for = {name: list(_names_used(graph, f'node "{name}"', node)) for name, node in graph.nodes.items()}
    for check in graph.checks:
        if check.stage is None:
            raise InputError(f"{check.where()}: a check needs a `stage`.")
        if check.search:
            raise InputError(f"{check.where('search')}: a check cannot have a `search`.")
        list(_names_used(graph, "a check", check))
    for name, output in graph.outputs.items():
        _known(graph, output.node, f'{graph.where("outputs", name)}: output "{name}"')
    _check_aliases(graph)
    for section, values in (
        ("params", {name: spec.default for name, spec in graph.params.items() if not spec.is_inherited}),
        ("sweep", graph.sweep),
    ):
        for name, value in values.items():
            list(_references(graph, value, f'{graph.where(section, name)}: "{name}"'))
    try:
        order = list(graphlib.TopologicalSorter(waits_for).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1]
        raise InputError(
            f"{graph.where('nodes', cycle[0])}: these nodes form a cycle: {' -> '.join(cycle)}. "
            "Graphs have no loops."
        ) from None
    depth: dict[str, int] = {}
    for name in order:
        depth[name] = 1 + max((depth[upstream] for upstream in waits_for.get(name, ())), default=0)
        if depth[name] > limits.CHAIN_LENGTH:
            raise InputError(
                f"{graph.where('nodes', name)}: the chain passes the limit of {limits.CHAIN_LENGTH} nodes."
            )


def unused_parameters(graph: GraphFile) -> list[str]:
    """Those that no node, check, sweep or other parameter refers to."""
    nodes = [node.model_dump(exclude={"description"}) for node in (*graph.nodes.values(), *graph.checks)]
    used = set(_parameters_in([nodes, graph.sweep, [spec.default for spec in graph.params.values()]]))
    return [name for name in graph.params if name not in used]


def _parameters_in(value: Any) -> Iterator[str]:
    if name := parameter_named(value):
        yield name
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _parameters_in(item)


def _check_aliases(graph: GraphFile) -> None:
    for name, targets in graph.aliases.items():
        subject = f'{graph.where("aliases", name)}: the alias "{name}"'
        if name in graph.inputs or (name in graph.nodes and graph.nodes[name].select is None):
            raise InputError(f"{subject} would hide the input or node of that name. Rename one.")
        for target in targets:
            if _known(graph, target, subject) in graph.aliases:
                raise InputError(f'{subject} refers to "{target}", which is an alias too. Name the node.')


def _names_used(graph: GraphFile, title: str, node: NodeSpec) -> Iterator[str]:
    swept = {name for key in node.sweep for name in swept_names(key)}
    for argument, target in node.inputs.items():
        if target is not None and argument not in swept:
            target = directive(target, "if_supplied") or directive(target, "if_available") or target
            yield _known(graph, target, f"{node.where('inputs', argument)}: {title}")
    for label, target in node.cases.items():
        yield _known(graph, target, f"{node.where('cases', label)}: {title}")
    if node.otherwise:
        yield _known(graph, node.otherwise, f"{node.where('otherwise')}: {title}")
    yield from _references(graph, node.select, f"{node.where('select')}: {title}")
    for key in KEYS:
        yield from _references(graph, getattr(node, key), f"{node.where(key)}: {title}")
    for section in ("params", "sweep", "search"):
        for name, value in getattr(node, section).items():
            yield from _references(graph, value, f"{node.where(section, name)}: {title}")


def _references(graph: GraphFile, value: Any, subject: str) -> Iterator[str]:
    if (name := parameter_named(value)) and name not in graph.params:
        raise InputError(
            f"{subject} uses ${name}, which is not under `params`. {suggest(name, graph.params)}"
        )
    if (target := directive(value, "from")) is not None:
        yield _known(graph, target, subject)
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _references(graph, item, subject)


def _known(graph: GraphFile, target: Any, subject: str) -> str:
    if not isinstance(target, str):
        raise InputError(f"{subject} should name an input or a node here, not {target!r}.")
    name = target.partition(".")[0]
    if name not in graph.nodes and name not in graph.inputs:
        hint = suggest(name, [*graph.inputs, *graph.nodes])
        raise InputError(f'{subject} refers to "{name}", which is neither an input nor a node. {hint}')
    return name
