"""One use of a graph file. Asking for an output adds to the plan just the nodes that it needs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from uwflow.errors import InputError, placed, suggest
from uwflow.graph.files.documents import GraphFile, NodeSpec
from uwflow.graph.files.library import Library
from uwflow.graph.files.wiring import check_wiring, directive, parameter_named
from uwflow.graph.plan.arguments import NodeArguments
from uwflow.graph.plan.bindings import Bind, Bindings, BoundInput, BoundValue, MissingInput, fixed
from uwflow.graph.plan.builder import PlanBuilder
from uwflow.graph.plan.designs import Read
from uwflow.graph.plan.nodes import (
    Computed,
    Proposed,
    Ref,
    SelectNode,
    SourceNode,
    StageNode,
    Swept,
    Value,
    is_known,
    variables_in,
)
from uwflow.graph.plan.policy import KEYS, Policy
from uwflow.graph.plan.searches import parse_search
from uwflow.graph.plan.sweeps import dimension_of, is_repeats, swept_names
from uwflow.graph.plan.tables import evaluate
from uwflow.graph.plan.values import NOT_GIVEN, Values
from uwflow.graph.stages import registry


def real_kind(kind: str) -> str | None:
    return None if kind in registry.ANY_KIND else kind


def sweepable_inputs(graph: GraphFile) -> set[str]:
    """The names that a sweep takes for inputs. A parameter wins over a node of its name."""
    return {*graph.inputs, *graph.nodes, *graph.aliases} - set(graph.params)


def default_of(graph: GraphFile, name: str) -> Value:
    return graph.params[name].default if name in graph.params else None


class Scope:
    """A graph file with its bindings. Its nodes enter the plan as `prefix + name`."""

    def __init__(
        self,
        graph: GraphFile,
        prefix: str,
        bindings: Bindings,
        library: Library,
        builder: PlanBuilder,
        binder: Callable[[Path, str], Bind],
        parent: "Scope | None" = None,
        keep_swept: bool = True,
        policy: Policy | None = None,
    ) -> None:
        check_wiring(graph)
        self.graph, self.prefix, self.bindings = graph, prefix, bindings
        self.library, self.builder, self.binder = library, builder, binder
        self.folder, self.plan = graph.path.parent, builder.plan
        self.keep_swept: bool = keep_swept and (parent is None or parent.keep_swept)
        self.policy = policy or Policy()
        self.ancestry: list[Path] = [*(parent.ancestry if parent else []), graph.path]
        self._refs: dict[str, Ref | None] = {}
        self.values = Values(graph, bindings.params, self._computed, prefix[:-1])
        self._children: dict[str, Scope] = {}
        self._in_progress: set[tuple[str, str]] = set()
        self.plan.declared += [prefix + name for name in graph.nodes]
        self._add_own_sweeps()
        self.bindings.follow(graph.aliases)
        self._check_names()
        self.values.warn_of_unused()

    def _add_own_sweeps(self) -> None:
        """The file's sweeps, but for those over a name that the caller has set. A seed only seeds repeats."""
        for key, spec in self.graph.sweep.items():
            where, names = self.graph.where("sweep", key), swept_names(key)
            taken = [name for name in names if name in self.bindings.inputs or name in self.bindings.params]
            if taken and is_repeats(spec) and not any(variables_in(self.bindings.params[taken[0]].value())):
                taken = []
            if taken and taken != names:
                raise InputError(f'{where}: "{key}" are swept together, so give all of them or none.')
            if taken:
                self.builder.sweeps_replaced.add(dimension_of(key, spec))
            else:
                inputs, default = sweepable_inputs(self.graph), partial(default_of, self.graph)
                given, bind = self.values.sweep(where, spec), self.binder(self.folder, where)
                self.bindings.sweep(key, given, inputs, default, bind, self.builder, self._reader(spec))

    def _check_names(self) -> None:
        graph, title = self.graph, f'graph "{self.graph.path.stem}"'
        for name, supplied in self.bindings.inputs.items():
            head, dot, _ = name.partition(".")
            if head not in graph.nodes and (dot or head not in graph.inputs):
                hint = (
                    "It is a parameter."
                    if name in graph.params
                    else suggest(name, [*graph.inputs, *graph.nodes, *graph.aliases])
                )
                raise InputError(f'{supplied.where}: {title} has no input or node "{name}". {hint}')
        for name, given in self.bindings.params.items():
            head, dot, _ = name.partition(".")
            if head not in (graph.nodes if dot else graph.params):
                hint = "It is an input." if name in graph.inputs else suggest(name, graph.params)
                raise InputError(f'{given.where}: {title} has no parameter "{name}". {hint}')
        for name, spec in graph.inputs.items():
            self.builder.kinds_named.setdefault(spec.kind, graph.where("inputs", name))

    def output(self, name: str | None, where: str) -> Ref:
        outputs = self.graph.outputs
        if name is None and len(outputs) == 1:
            (name,) = outputs
        if name not in outputs:
            problem = f'has no output "{name}"' if name else "has several outputs, so name one"
            raise InputError(
                f'{where}: graph "{self.graph.path.stem}" {problem}. {suggest(name or "", outputs)}'
            )
        return self._required_dataset(outputs[name].node, self.graph.where("outputs", name))

    def node(self, target: str, where: str) -> Ref:
        """The dataset of any input, node or output, those of nested graphs included."""
        name, _, rest = target.partition(".")
        graph = self.graph
        if name in graph.aliases and name not in graph.nodes:
            return self.node(self._meant_by(name, where) + target.removeprefix(name), where)
        if (name not in graph.nodes and name not in graph.inputs) or target.endswith("."):
            if target in graph.outputs:
                return self.output(target, where)
            nested = [node for node in self.plan.declared if node.endswith(f".{target}")]
            known = [*graph.nodes, *graph.inputs, *graph.outputs, *graph.aliases]
            hint = f'Did you mean "{nested[0]}"?' if nested else suggest(name, known)
            raise InputError(f'{where}: graph "{graph.path.stem}" has no node "{target}". {hint}')
        if (
            rest
            and name in graph.nodes
            and graph.nodes[name].graph
            and not {name, target} & self.bindings.inputs.keys()
        ):
            child: Scope = self._memoised("graph", name, self._children, self._child)
            return child.output(rest, where) if rest in child.graph.outputs else child.node(rest, where)
        return self._required_dataset(target, where)

    def _meant_by(self, alias: str, where: str) -> str:
        """Of an alias's nodes, the one in a nested graph that this run uses, or else the first."""
        targets = self.graph.aliases[alias]
        used = [target for target in targets if target.partition(".")[0] in self._children]
        if len(used) > 1:
            names = " and ".join(f'"{self.prefix}{target}"' for target in used)
            raise InputError(f'{where}: in this run "{alias}" stands for {names}. Name one.')
        return (used or targets)[0]

    def finish(self) -> None:
        """Add the graph's checks, and look over the stages that this run does not need."""
        for child in self._children.values():
            child.finish()
        for name, output in self.graph.outputs.items() if not self.prefix else ():
            self.builder.split(name, output.split, self.graph.where("outputs", name))
        for name, spec in self.graph.nodes.items():
            if spec.stage and name not in self._refs and ":" not in spec.stage:
                self._arguments(name, spec)
        for spec in self.graph.checks:
            arguments = self._arguments("check", spec)
            stage = arguments.stage
            inputs = {argument: self._source_called(spec.inputs.get(argument)) for argument in stage.inputs}
            if all(ref or stage.inputs[argument].optional for argument, ref in inputs.items()):
                params = arguments.params()
                if is_known(params):
                    self.plan.checks.append(StageNode("check", spec.where(), stage, inputs, params))

    def _source_called(self, target: Any) -> Ref | None:
        name = directive(target, "if_supplied") or directive(target, "if_available") or target
        ref = self._refs.get(name or "")
        node = self.plan.nodes[ref.node] if ref else None
        if isinstance(node, SelectNode) and is_known(node.selector):
            return (
                ref
                if all(isinstance(self.plan.nodes[case.node], SourceNode) for case in node.cases.values())
                else None
            )
        return ref if isinstance(node, SourceNode) else None

    # Datasets

    def _required_dataset(self, target: str, where: str) -> Ref:
        if (ref := self._dataset(target, where)) is None:
            raise InputError(
                f'{where}: this needs the optional input "{target}". Give it with -i {target}=SOURCE.'
            )
        return ref

    def _dataset(self, target: str, where: str) -> Ref | None:
        ref, rest = self._follow(target, where)
        node = self.plan.nodes[ref.node] if ref else None
        if (
            ref
            and isinstance(node, StageNode)
            and not ref.output
            and not node.stage.declaration.kind
            and len(rest) == 1
        ):
            return Ref(ref.node, rest[0])  # The stage has not declared its outputs, so the run will tell.
        if rest:
            raise InputError(
                f'{where}: "{target.removesuffix("." + ".".join(rest))}" has no output "{".".join(rest)}".'
            )
        return ref

    def _follow(self, target: str, where: str) -> tuple[Ref | None, list[str]]:
        """The dataset that a dotted name starts with, and the parts that are left."""
        name, *rest = target.split(".")
        spec = self.graph.nodes.get(name)
        if spec and rest and (supplied := self._supplied(f"{name}.{rest[0]}")):
            return supplied, rest[1:]
        if spec is None or self._supplied(name):
            return self._memoised("node", name, self._refs, self._input), rest
        if spec.graph:
            child = self._memoised("graph", name, self._children, self._child)
            if rest and (rest[0] in child.graph.outputs or len(child.graph.outputs) > 1):
                return child.output(rest[0], where), rest[1:]
            return child.output(None, where), rest
        ref = self._memoised("node", name, self._refs, self._stage_node if spec.stage else self._select_node)
        node = self.plan.nodes[ref.node]
        if isinstance(node, StageNode) and (outputs := node.stage.declaration.outputs):
            if not rest or rest[0] not in outputs:
                hint = suggest(target, [f"{name}.{output}" for output in outputs])
                raise InputError(f'{where}: "{target}" is not one of the outputs of node "{name}". {hint}')
            return Ref(ref.node, rest[0]), rest[1:]
        return ref, rest

    def _memoised(self, sort: str, name: str, made: dict[str, Any], make: Callable[[str], Any]) -> Any:
        if name not in made:
            if (sort, name) in self._in_progress:
                where = self.graph.where("nodes", name)
                raise InputError(
                    f'{where}: "{name}" depends on itself, which is a cycle. Graphs have no loops.'
                )
            self._in_progress.add((sort, name))
            try:
                made[name] = make(name)
            finally:
                self._in_progress.remove((sort, name))
        return made[name]

    def _supplied(self, target: str) -> Ref | None:
        """The result that the caller gave for a node, or for one of its outputs."""
        if target not in self.bindings.inputs:
            return None
        if target not in self._refs:
            name, _, output = target.partition(".")
            spec, supplied = self.graph.nodes.get(name), self.builder.supplied
            kind = self._arguments(name, spec).stage.kind_of(output) if spec and spec.stage else None
            # A nested graph and its caller may both ask for it.
            if ref := supplied.get(self.prefix + target):
                self.builder.require_kind(ref, kind, f'{self.bindings.inputs[target].where}: "{target}"')
            elif (ref := self._bound(target, kind)) is None:
                return None
            self._refs[target] = supplied[self.prefix + target] = ref
        return self._refs[target]

    def _bound(self, name: str, kind: str | None) -> Ref | None:
        supplied = self.bindings.inputs.get(name)
        ref = supplied.ref(self.prefix + name, kind) if supplied else None
        if supplied and ref:
            self.builder.require_kind(ref, kind, f'{supplied.where}: "{name}"')
        return ref

    def _input(self, name: str) -> Ref | None:
        spec, where = self.graph.inputs[name], self.graph.where("inputs", name)
        if ref := self._bound(name, real_kind(spec.kind)):
            return ref
        if spec.default is not None:
            return self.binder(self.folder, where)(spec.default, self.prefix + name, real_kind(spec.kind))
        if spec.optional:
            return None
        remedy = (
            f'Add it to the `inputs` of "{self.prefix[:-1]}".'
            if self.prefix
            else f"Give it with -i {name}=SOURCE."
        )
        raise MissingInput(f'{where}: the input "{name}" is missing. {remedy}', self.prefix + name)

    def _node_input(self, target: Any, where: str, name: str, kind: str | None) -> Ref | None:
        """What a node's `inputs` entry gives."""
        if (node := directive(target, "if_supplied")) is not None:
            return self._supplied(node) if node in self.graph.nodes else self._dataset(node, where)
        if (node := directive(target, "if_available")) is not None:
            try:
                return self._dataset(node, where)
            except MissingInput:
                return None
        return None if target is None else self._dataset(target, where)

    def _bindings_of(
        self, spec: NodeSpec, inputs: set[str], default: Callable[[str], Value] = lambda _: None
    ) -> Bindings:
        bindings = Bindings()
        for argument, target in spec.inputs.items():
            where = spec.where("inputs", argument)
            bindings.inputs[argument] = BoundInput(where, partial(self._node_input, target, where))
        for name, value in self.values.passed_to(spec).items():
            where = spec.where("params", name)
            if (origin := parameter_named(value)) and (written_at := self.values.where(origin)) != where:
                where = f"{written_at} (used at {where})"
            bindings.params[name] = BoundValue(where, partial(self.values.of, value))
        for key, values in spec.sweep.items():
            where = spec.where("sweep", key)
            given = self.values.sweep(where, values)
            bind = partial(self._node_or_source, where)
            bindings.sweep(key, given, inputs, default, bind, self.builder, self._reader(values))
        return bindings

    def _reader(self, sweep: Any) -> Read:
        """A table of cases lies beside the graph, unless it is the user who names it."""
        name = parameter_named(sweep.get("table") if isinstance(sweep, dict) else sweep)
        folder = self.library.folder if name in self.bindings.params else self.folder
        return lambda file: self.library.text(folder / file)

    def _policy(self, spec: NodeSpec) -> Policy:
        """A node's own keys, and for the rest those of the `graph:` nodes around it."""
        policy = self.policy
        for key in spec.model_fields_set.intersection(KEYS):
            policy = policy.given(key, self.values.of(getattr(spec, key)), spec.where(key))
        return policy

    def _proposals(self, name: str, bindings: Bindings) -> dict[str, Value]:
        """Bind the names that a node's `search:` varies."""
        spec, where = self.graph.nodes[name], self.graph.nodes[name].where("search")
        if "search" not in spec.model_fields_set:
            return {}
        proposals = parse_search(self.prefix + name, self.values.of(dict(spec.search)), where)
        for key in sorted(proposals.keys() & bindings.params.keys()):
            remedy = "Keep one, or narrow its bounds."
            raise InputError(f'{bindings.params[key].where}: "{key}" is both set and searched. {remedy}')
        bindings.params |= {key: fixed(where, value) for key, value in proposals.items()}
        self.builder.sweep_order.setdefault(where, len(self.builder.sweep_order))
        return proposals

    def _score(self, name: str, proposals: dict[str, Value]) -> None:
        """Tell a search, once its node can be referred to, which variable it goes by."""
        for value in list(variables_in(proposals))[:1]:
            assert isinstance(value, Proposed)
            target = ".".join(filter(None, (name, value.search.by)))
            self.builder.score(value.axis, self._computed(target, value.search.where))

    def _node_or_source(self, where: str, source: Any, name: str, kind: str | None) -> Ref:
        if isinstance(source, str) and (
            source in self.graph.inputs or source.partition(".")[0] in self.graph.nodes
        ):
            return self._required_dataset(source, where)
        return self.binder(self.folder, where)(source, name, kind)

    # Nodes

    def _child(self, name: str) -> "Scope":
        spec = self.graph.nodes[name]
        try:
            graph = self.library.graph(spec.graph or "", self.folder)
        except InputError as error:
            raise placed(spec.where("graph"), error) from None
        if graph.path in self.ancestry:
            raise InputError(f'{spec.where("graph")}: "{spec.graph}" includes itself, which is a cycle.')
        bindings = self._bindings_of(spec, sweepable_inputs(graph), partial(default_of, graph))
        bindings |= self.bindings.within(name)
        self.values.use_defaults_of(spec)
        proposals, prefix = self._proposals(name, bindings), f"{self.prefix}{name}."
        shared = self.library, self.builder, self.binder
        self._children[name] = Scope(graph, prefix, bindings, *shared, self, spec.store, self._policy(spec))
        self._score(name, proposals)
        return self._children[name]

    def _select_node(self, name: str) -> Ref:
        spec = self.graph.nodes[name]
        selector = self.values.of(spec.select)
        labels = list(evaluate(selector).rows.values()) if is_known(selector) else [*spec.cases, NOT_GIVEN]
        known = list(spec.cases)
        others = [label for label in labels if label not in known]
        if others and spec.otherwise is None and others[0] is not NOT_GIVEN:
            hint = suggest(others[0], known)
            raise InputError(
                f'{spec.where("select")}: node "{name}" has no case "{others[0]}" for {spec.select}. {hint}'
            )
        cases = {
            label: self._required_dataset(target, spec.where("cases", label))
            for label, target in spec.cases.items()
            if label in labels
        }
        otherwise = (
            self._required_dataset(spec.otherwise, spec.where("otherwise"))
            if others and spec.otherwise
            else None
        )
        return self.builder.add(SelectNode(self.prefix + name, spec.where(), selector, cases, otherwise))

    def _arguments(self, name: str, spec: NodeSpec) -> NodeArguments:
        """A node with its stage, once the names that it uses are known to be the stage's."""
        stage = self.library.stage_of(name, spec, self.folder)
        bindings = self._bindings_of(spec, set(stage.inputs))
        bindings.params |= self.bindings.within(name).params
        where = self.graph.where("nodes", name) if name in self.graph.nodes else spec.where()
        arguments = NodeArguments(name, where, spec, stage, bindings)
        arguments.check_names()
        return arguments

    def _stage_node(self, name: str) -> Ref:
        spec, full_name = self.graph.nodes[name], self.prefix + name
        arguments = self._arguments(name, spec)
        self.values.use_defaults_of(spec)
        proposals = self._proposals(name, arguments.bindings)
        arguments.check_names()
        inputs = arguments.inputs(self.builder, full_name)
        swept = {dim for ref in inputs.values() if ref for dim in self.plan.dims[ref.node]}
        over, params = arguments.over(swept), arguments.params()
        is_swept = swept or any(
            isinstance(part, Swept) or (isinstance(part, Computed) and self.plan.dims[part.ref.node])
            for part in variables_in(params)
        )
        stored = spec.store and (self.keep_swept or not is_swept)
        node = StageNode(
            full_name, arguments.where, arguments.stage, inputs, params, over, stored, self._policy(spec)
        )
        ref = self._refs[name] = self.builder.add(node)
        self._score(name, proposals)
        return ref

    def _computed(self, target: str, where: str) -> Computed:
        ref, path = self._follow(target, where)
        dataset = target.split(".")[-len(path) - 1]
        return Computed(ref or self._required_dataset(dataset, where), tuple(path), dataset, where)
