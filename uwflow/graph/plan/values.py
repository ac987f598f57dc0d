"""The parameters of one use of a graph, and the values that refer to them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from uwflow.errors import InputError, suggest, warn
from uwflow.graph.files.documents import GraphFile, NodeSpec
from uwflow.graph.files.wiring import directive, parameter_named, unused_parameters
from uwflow.graph.plan.bindings import BoundValue, Unbound
from uwflow.graph.plan.nodes import Computed, Swept, Value
from uwflow.graph.plan.sweeps import label_coordinate, swept_names
from uwflow.graph.stages import registry

NOT_GIVEN = object()
"""What `{if_given: $name}` is when that required parameter has no value."""


class Values:
    """`computed(target, where)` resolves `{from: target}`. `caller` is the enclosing node, if any."""

    def __init__(
        self,
        graph: GraphFile,
        given: Mapping[str, BoundValue],
        computed: Callable[[str, str], Computed],
        caller: str,
    ) -> None:
        self.graph, self.given, self.computed, self.caller = graph, given, computed, caller
        self._known: dict[str, Value] = {}
        self._in_progress: set[str] = set()

    def used(self) -> dict[str, Value]:
        return {
            name: self._known[name]
            for name in self.graph.params
            if self._known.get(name, NOT_GIVEN) is not NOT_GIVEN
        }

    def passed_to(self, node: NodeSpec) -> dict[str, Any]:
        """A node's parameters. One left at the node's own default is not passed, so that it stays exact."""
        swept = {name for key in node.sweep for name in swept_names(key)}
        left = {own for own, name in node.exposed.items() if self._is_left(name)} - swept
        return {own: value for own, value in node.params.items() if own not in left}

    def use_defaults_of(self, node: NodeSpec) -> None:
        """Count those too among the parameters that the run used."""
        for name in filter(self._is_left, node.exposed.values()):
            self._parameter(name)

    def _is_left(self, name: str) -> bool:
        spec = self.graph.params[name]
        return spec.is_inherited and not spec.required and name not in self.given

    def warn_of_unused(self) -> None:
        """A value that reaches no node is usually a misspelt name, or one that an includer has fixed."""
        unused = unused_parameters(self.graph)
        for name in unused:
            if name in self.given or self.graph.declares(name):
                others = [other for other in self.graph.params if other not in unused]
                warn(
                    f'{self.where(name)}: no node uses the parameter "{name}", so it has no effect. '
                    f"{suggest(name, others) if others else ''}".rstrip()
                )

    def where(self, name: str) -> str:
        """Where a parameter got its value."""
        return self.given[name].where if name in self.given else self.graph.where("params", name)

    def of(self, written: Any) -> Value:
        """A value with its `$names` and `{from: ...}` looked up."""
        if name := parameter_named(directive(written, "if_given")):
            return self._parameter(name)
        if name := parameter_named(written):
            return self._required(name)
        if isinstance(written, dict) and set(written) == {"required", "unless"}:
            name, other = parameter_named(written["required"]), parameter_named(written["unless"])
            if name and other:
                is_needed = self._parameter(other) in (None, NOT_GIVEN)
                return self._required(name, f', and so is "{other}"') if is_needed else self._parameter(name)
        if (target := directive(written, "from")) is not None:
            return self.computed(target, written.where())
        if isinstance(written, dict):
            return {key: self.of(item) for key, item in written.items()}
        if isinstance(written, list):
            return [self.of(item) for item in written]
        return written[1:] if isinstance(written, str) and written.startswith("$$") else written

    def sweep(self, where: str, written: Any) -> BoundValue:
        """A sweep's values. If they are a parameter's, they have its units."""
        name = parameter_named(written.get("values") if isinstance(written, dict) else written)
        return BoundValue(where, partial(self._swept, written), self.graph.params[name].units if name else "")

    def _swept(self, written: Any) -> Value:
        if directive(written, "from") is not None and "as" in written:
            return {"values": self.of(written), "as": written["as"]}
        return self.of(written)

    def _required(self, name: str, also: str = "") -> Value:
        if (value := self._parameter(name)) is NOT_GIVEN:
            remedy = (
                f'Add it to the `params` of "{self.caller}"'
                if self.caller
                else f"Give it with -p {name}=VALUE"
            )
            raise Unbound(
                f'{self.graph.where("params", name)}: the required parameter "{name}" is missing{also}. '
                f"{remedy}.",
                f"{self.caller}.{name}" if self.caller else name,
            )
        return value

    def _parameter(self, name: str) -> Value:
        if name not in self._known:
            if name in self._in_progress:
                raise InputError(
                    f'{self.graph.where("params", name)}: "{name}" depends on itself, which is a cycle.'
                )
            self._in_progress.add(name)
            spec = self.graph.params[name]
            value = self.given[name].value() if name in self.given else NOT_GIVEN
            if value is NOT_GIVEN and not spec.required:
                value = spec.default if spec.is_inherited else self.of(spec.default)
            if isinstance(value, Swept):
                notes = {
                    "long_name": spec.description,
                    "units": spec.units or self._default_units(name, value),
                }
                label_coordinate(value, name, notes)
            self._known[name] = value
        return self._known[name]

    def _default_units(self, name: str, swept: Swept) -> str:
        """The units of a parameter that states none: CF's "1" in a bundled graph, and unknown in a user's.

        One that is null by default is a time or a label, and has none.
        """
        spec, home = self.graph.params[name], registry.bundled_folder()
        is_bundled = self.graph.path.parent in (home / "graphs", home / "pipelines")
        is_numeric = is_bundled and all(type(value) in (int, float) for value in swept.values or ())
        return "1" if is_numeric and (spec.required or spec.default is not None) else ""
