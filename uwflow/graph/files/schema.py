"""The JSON Schema of graph and catalog files, by which an editor completes and checks them.

It knows the names that each installed stage, graph and reader takes. `uwflow check` checks far more.
"""

import inspect
from collections.abc import Mapping
from typing import Any

from uwflow.graph.files.documents import ARGUMENTS, FORMAT_VERSION, GraphFile
from uwflow.graph.files.exposing import meaning_of
from uwflow.graph.files.library import Library
from uwflow.graph.files.secrets import STORAGE_OPTIONS
from uwflow.graph.plan import searches
from uwflow.graph.stages import registry
from uwflow.graph.stages.parameters import Parameter, parameters_of, plain
from uwflow.graph.stages.signature import find_stage
from uwflow.graph.stages.variables import VARIABLES

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_DIMS: Schema = {"type": ["string", "array"], "items": _TEXT}
_PROSE: Schema = {"type": ["string", "number", "null"]}
_LATER: Schema = {"$ref": "#/definitions/later"}
_SWEEP: Schema = {"type": ["object", "null"], "description": "Names to sweep, each with its values"}
_VERSION: Schema = {"enum": [FORMAT_VERSION, str(FORMAT_VERSION)], "description": "Of the file format"}


def json_schema() -> Schema:
    """One schema for both sorts of file. One with `datasets` is a catalog."""
    library = Library()
    graphs = {name: library.graph(str(path)) for name, path in sorted(registry.graphs().items())}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "uwflow graph or catalog",
        "if": {"required": ["datasets"]},
        "then": {"$ref": "#/definitions/catalog"},
        "else": {"$ref": "#/definitions/graph"},
        "definitions": {
            "graph": _graph(),
            "node": _node(graphs),
            "catalog": _keys(
                "version", version=_VERSION, description=_PROSE, datasets=_named(_entry(graphs))
            ),
            "kind": _TEXT | {"description": "A kind of dataset", "examples": sorted(registry.kind_names())},
            "later": {
                "description": "$parameter, or {from: node.variable}",
                "anyOf": [{"type": "string", "pattern": r"^\$"}, {"type": "object"}],
            },
        },
    }


def _keys(required: str = "", /, **properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False} | (
        {"required": required.split()} if required else {}
    )


def _named(schema: Schema, description: str = "") -> Schema:
    return {"type": ["object", "null"], "additionalProperties": schema, "description": description}


def _names(schema: Schema, description: str) -> Schema:
    """A mapping, or a list that stands for one."""
    items = {"type": ["string", "object"], "additionalProperties": schema}
    return _named(schema, description) | {"type": ["object", "array", "string", "null"], "items": items}


def _exposable(meanings: Mapping[str, str]) -> Schema:
    choices = [{"const": name, "description": meaning} for name, meaning in meanings.items()]
    return {"items": {"anyOf": [*choices, {"type": "object"}]}}


def _graph() -> Schema:
    kind, node = {"$ref": "#/definitions/kind"}, {"$ref": "#/definitions/node"}
    given = _keys(
        kind=kind,
        default={"type": ["string", "null"], "description": "A catalog name or a path"},
        optional={"type": "boolean", "description": "Whether it may be absent"},
        description=_PROSE,
    )
    long_form = _keys(
        default={"description": "Without it, a value is required"}, description=_PROSE, units=_PROSE
    )
    output = _keys("node", node=_TEXT, split=_DIMS | {"description": "Swept dimensions to write apart"})
    is_long = {"type": "object", "anyOf": [{"required": [key]} for key in long_form["properties"]]}
    return _keys(
        "version outputs",
        version=_VERSION,
        description=_PROSE,
        include=_TEXT
        | {"description": "A graph whose inputs, parameters, checks and nodes this one takes in"},
        inputs=_names({"anyOf": [kind, given, {"type": "null"}]}, "The datasets that a run is given"),
        params=_named({"if": is_long, "then": long_form}, "Parameters, each with its default"),
        checks={"type": "array", "items": node, "description": "Stages that vet the inputs first"},
        nodes=_named(node, "The steps"),
        outputs=_names({"anyOf": [_TEXT, output]}, "For each output, its node")
        | {"type": ["object", "array", "string"], "minProperties": 1, "minItems": 1},
        sweep=_SWEEP,
        aliases=_named({"type": ["string", "array"], "items": _TEXT}, "Short names for nested nodes"),
    ) | {"anyOf": [{"required": ["nodes"]}, {"required": ["include"]}]}


def _node(graphs: Mapping[str, GraphFile]) -> Schema:
    stages = {name: find_stage(name, None) for name in sorted(registry.stages())}
    choices = [
        {"const": name, "description": (inspect.getdoc(stage.function) or "").partition("\n\n")[0]}
        for name, stage in stages.items()
    ]
    node = _keys(
        description=_PROSE,
        stage={"description": "A stage, or module:function", "anyOf": [*choices, _TEXT | {"pattern": ":"}]},
        graph=_TEXT | {"description": "A graph's file or name", "examples": list(graphs)},
        select={"description": "The value that chooses among the cases"},
        cases={"type": "object", "additionalProperties": _TEXT, "description": "For each value, a node"},
        otherwise=_TEXT | {"description": "The node for any other value"},
        inputs=_names({"type": ["string", "object", "null"]}, "For each argument, an input or a node"),
        if_available=_names(_TEXT, "Inputs that are left out if the run lacks what they need"),
        expose=_names(_TEXT, "Parameters that become the graph's, with their defaults and descriptions"),
        params=_named({}, "Values, $parameters or {from: node.variable}"),
        sweep=_SWEEP,
        over=_DIMS | {"description": "The dimensions to reduce"},
        store={"type": "boolean", "description": "Whether the product is kept"},
        search=_keys("bounds", **{key: {"description": text} for key, text in searches.KEYS.items()}),
        retries={
            "anyOf": [{"type": "integer"}, _LATER],
            "description": "Further tries for a piece that fails",
        },
        timeout={"anyOf": [{"type": ["number", "null"]}, _LATER], "description": "Seconds for one piece"},
        resources={"anyOf": [{"type": "null"}, _LATER], "description": "Such as {memory: 8GB, GPU: 1}"},
        quiet={"anyOf": [{"type": "boolean"}, _LATER], "description": "Whether its warnings are left out"},
    )
    rules = [
        _when(
            "stage",
            name,
            inputs=_only({key: {"description": port.kind or "any"} for key, port in stage.inputs.items()}),
            params=_only({key: _parameter(parameter) for key, parameter in stage.parameters.items()}),
            expose=_exposable({key: meaning_of(parameter) for key, parameter in stage.parameters.items()}),
        )
        for name, stage in stages.items()
    ]
    # A node that has only inputs and parameters adds them to an included node.
    addition = {"minProperties": 1, "propertyNames": {"enum": list(ARGUMENTS)}}
    forms = [*({"required": [form]} for form in ("stage", "graph", "select")), addition]
    return node | {"oneOf": forms, "allOf": rules + _graph_rules(graphs)}


def _graph_rules(graphs: Mapping[str, GraphFile]) -> list[Schema]:
    """A graph also takes a node's result as an input, and dotted names that reach into its nodes."""
    rules = []
    for name, graph in graphs.items():
        inputs = {
            key: {"description": f"In place of the node {key}"} for key in (*graph.nodes, *graph.aliases)
        }
        inputs |= {key: {"description": spec.description or spec.kind} for key, spec in graph.inputs.items()}
        params = {
            key: {"description": meaning_of(spec)}
            | ({} if spec.required else {"default": plain(spec.default)})
            for key, spec in graph.params.items()
        }
        dotted: Schema = {"patternProperties": {r"\.": {}}}
        expose = _exposable({key: meaning_of(spec) for key, spec in graph.params.items()})
        rules.append(
            _when("graph", name, inputs=_only(inputs) | dotted, params=_only(params) | dotted, expose=expose)
        )
    return rules


def _entry(graphs: Mapping[str, GraphFile]) -> Schema:
    keys = {
        "kind": {"$ref": "#/definitions/kind"},
        "path": {"type": ["string", "array"], "items": _TEXT, "description": "Files, folders, globs or URLs"},
        "graph": _TEXT | {"description": "The graph that makes it", "examples": list(graphs)},
        "output": _TEXT | {"description": "Which of the graph's outputs"},
        "inputs": _named(_TEXT, "The graph's inputs"),
        "params": _named({}, "The graph's parameters"),
        "description": _PROSE,
        "license": _PROSE,
    }
    common = {STORAGE_OPTIONS: {"type": "object", "description": "fsspec's options for the URLs in `path`"}}
    common[VARIABLES] = _named(_TEXT, "For each of the kind's names, the file's own")
    rules = _graph_rules(graphs)
    for kind in registry.kinds():
        if reader := registry.hook(kind, "read"):
            options = {key: _parameter(parameter) for key, parameter in parameters_of(reader).items()}
            rules.append(_when("kind", kind) | {"then": _only({key: {} for key in keys} | common | options)})
    forms = [{"required": [form]} for form in ("path", "graph")]
    return {"type": "object", "properties": keys, "oneOf": forms, "allOf": rules}


def _when(key: str, value: str, **properties: Schema) -> Schema:
    return {
        "if": {"required": [key], "properties": {key: {"const": value}}},
        "then": {"properties": properties},
    }


def _only(properties: Mapping[str, Any]) -> Schema:
    return {"properties": properties, "additionalProperties": False}


def _parameter(parameter: Parameter) -> Schema:
    """Only single numbers, flags and choices are checked, since a list can be written in many ways."""
    described: Schema = {"description": meaning_of(parameter)}
    if not parameter.required:
        described["default"] = plain(parameter.default)
    own = parameter.json_schema()
    forms = own.get("anyOf", [own])
    is_simple = all(
        form.get("type") in ("number", "integer", "boolean", "null") or form.keys() & {"enum", "const"}
        for form in forms
    )
    return described | ({"anyOf": [*forms, _LATER]} if is_simple else {})
