"""Checks what a node says against its stage's signature: names, inputs, parameters and `over:`."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from uwflow.errors import InputError, suggest
from uwflow.graph.files.documents import NodeSpec
from uwflow.graph.files.wiring import directive
from uwflow.graph.plan.bindings import Bindings, fixed
from uwflow.graph.plan.builder import PlanBuilder
from uwflow.graph.plan.nodes import Proposed, Ref, Value, is_known
from uwflow.graph.plan.searches import trial_values
from uwflow.graph.plan.sweeps import swept_names
from uwflow.graph.plan.tables import evaluate
from uwflow.graph.plan.values import NOT_GIVEN
from uwflow.graph.stages.decorator import Pieces, Reduce
from uwflow.graph.stages.signature import Stage


@dataclass(frozen=True)
class NodeArguments:
    """A node, written at `where`, with its stage and all that is bound to it."""

    name: str
    where: str
    spec: NodeSpec
    stage: Stage
    bindings: Bindings

    def check_names(self) -> None:
        stage = self.stage
        for key in self.spec.sweep:
            for name in swept_names(key):
                self._require(
                    name, self.spec.where("sweep", key), "parameter", stage.parameters | stage.inputs
                )
        for name, supplied in self.bindings.inputs.items():
            self._require(name, supplied.where, "input", stage.inputs)
        for name, given in self.bindings.params.items():
            where = self.spec.where("params", name) if name in self.spec.params else given.where
            self._require(name, where, "parameter", stage.parameters)

    def _require(self, name: str, where: str, noun: str, known: Iterable[str]) -> None:
        if name not in known:
            raise InputError(f'{where}: node "{self.name}" has no {noun} "{name}". {suggest(name, known)}')

    def inputs(self, builder: PlanBuilder, full_name: str) -> dict[str, Ref | None]:
        inputs = {}
        for argument, port in self.stage.inputs.items():
            supplied = self.bindings.inputs.get(argument)
            subject = (
                f'{supplied.where if supplied else self.where}: input "{argument}" of node "{self.name}"'
            )
            ref = inputs[argument] = supplied.ref(f"{full_name}.{argument}", port.kind) if supplied else None
            if ref:
                builder.require_kind(ref, port.kind, subject)
            elif not port.optional:
                target = self.spec.inputs.get(argument)
                remedy = (
                    f"Give it with -i {target}=SOURCE" if isinstance(target, str) else "Add it to `inputs`"
                )
                if directive(target, "if_available"):
                    remedy = "Give what it needs with -i, or annotate the stage's argument with `| None`"
                raise InputError(f"{subject} is missing. {remedy}.")
        return inputs

    def over(self, swept: set[str]) -> tuple[str, ...]:
        """The dimensions to reduce. They are also bound to the stage's parameter `over`, if it has one."""
        over, where, stage = self.spec.over, self.spec.where("over"), self.stage
        if isinstance(stage.pattern, Reduce) and not over:
            named: Any = self.bindings.params["over"].value() if "over" in self.bindings.params else []
            if not (over := [named] if isinstance(named, str) else named):
                raise InputError(f'{self.where}: node "{self.name}" needs `over:`, the dimension to reduce.')
        if over and isinstance(stage.pattern, Pieces):
            raise InputError(f'{where}: node "{self.name}" works in pieces, so it cannot have `over:`.')
        if over and "over" in stage.parameters:
            is_one_name = len(over) == 1 and stage.parameters["over"].annotation is str
            self.bindings.params["over"] = fixed(where, over[0] if is_one_name else list(over))
        elif unswept := [dim for dim in over if dim not in swept]:
            hint = suggest(unswept[0], swept)
            raise InputError(f'{where}: no input of node "{self.name}" is swept over "{unswept[0]}". {hint}')
        return tuple(over)

    def params(self) -> dict[str, Value]:
        """The given parameters. Every value that one will take is validated, unless a node computes it."""
        params = {}
        for name, parameter in self.stage.parameters.items():
            given = self.bindings.params.get(name)
            if given and (value := given.value()) is not NOT_GIVEN:
                params[name] = value
                try:
                    known = evaluate(value).rows.values() if is_known(value) else ()
                    for at_point in trial_values(value) if isinstance(value, Proposed) else known:
                        parameter.validate(at_point)
                except InputError as error:
                    why = " A search tries any number between its bounds." * isinstance(value, Proposed)
                    raise InputError(
                        f'{given.where}: parameter "{name}" of node "{self.name}": {error}.{why}'
                    ) from None
            elif parameter.required:
                raise InputError(
                    f'{self.where}: node "{self.name}" is missing the parameter "{name}". Add it to `params`.'
                )
        return params
