"""One node's work: which of its pieces the store lacks, the tasks that make them, and the product."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from uwflow.engine.calls import CARRIED, require_joinable, with_defaults
from uwflow.engine.cutting import handle_cutters, is_cut, sizes_of, slices
from uwflow.engine.handles import Call, Fused, Handle, Held, Stored, stored
from uwflow.engine.keys import Invalid, Keyed, call_key, family_of
from uwflow.engine.tasks import Failure, Outcome, Task, describe
from uwflow.graph.digests import digest
from uwflow.graph.plan.nodes import StageNode
from uwflow.graph.plan.tables import Missing, Table
from uwflow.graph.stages import registry
from uwflow.graph.stages.decorator import Pieces, Scan
from uwflow.store.packs import Damaged
from uwflow.store.products import Piece, Store

FEW_POINTS = 16
"""Up to this many sweep points, each is cut into pieces. More points are themselves enough to share out."""
FEW_PIECES = 256
"""A point with more pieces than this is always cut, so that its result need not fit in memory."""
TASKS_PER_SLOT = 16
"""Enough that workers finish together and a progress bar moves, and few enough to cost nothing."""
MOST_CALLS_PER_TASK = 1000

Outputs = dict[str, Handle]


class Work:
    """Looks a node's calls up in the store, on creation.

    Attributes:
        key: The product's key: the hash of its points' keys.
        failures: What has failed, by the key of the call.
    """

    def __init__(
        self, node: StageNode, calls: Table[Keyed | Missing | Invalid], store: Store, conform: dict[int, str]
    ) -> None:
        self.node, self.stage, self.calls, self.store = node, node.stage, calls, store
        self._conform = conform
        self.family = store.family(family_of(node.stage))
        self.failures: dict[str, Failure] = {}
        self.warnings: dict[str, None] = {}
        self.indexes: list[str] = []
        self.pieces, self.is_published = 0, False
        self._points = {cell.call.key: cell for cell in calls.rows.values() if isinstance(cell, Keyed)}
        self.key = digest(list(self._points))
        self._manifest = store.manifest(self.key) if self._points else None
        if self._manifest:
            self.family.load(self._manifest["indexes"])
        if not all(map(self.family.find, self._points)):
            self.family.load()
        self._whole: list[Call] = []
        self._cut: dict[str, list[Call]] = {}
        for key, keyed in self._points.items():
            if not self.family.find(key):
                self._divide(keyed)
        self._chains = list(self._lacking())
        self.to_compute = sum(len(calls) for _, calls in self._chains)
        self.total = len(self._points) + sum(len(pieces) - 1 for pieces in self._cut.values())

    def _divide(self, keyed: Keyed) -> None:
        try:
            pieces = self._pieces(keyed)
        except Damaged:
            raise
        except Exception as error:
            self.failures[keyed.call.key] = describe(error, keyed.call.key, self.node.name, keyed.call.label)
            return
        if pieces:
            self._cut[keyed.call.key] = pieces
        else:
            self._whole.append(keyed.call)

    def _pieces(self, keyed: Keyed) -> list[Call] | None:
        """A point's pieces, or `None` if it runs as one."""
        call, pattern = keyed.call, self.stage.pattern
        if not isinstance(pattern, Pieces) or any(isinstance(handle, Fused) for handle in call.inputs):
            return None
        if len(self._points) > FEW_POINTS and self._is_small(call, pattern):
            return None
        cutters = handle_cutters(self.stage, pattern, call.inputs, self.store.volume, self._conform)
        family, pieces, previous = family_of(self.stage), [], ""
        for each in slices(pattern, list(cutters.values()), with_defaults(self.stage, call.params)):
            inputs = tuple(
                cutters[i].cut(each.start, each.stop) if i in cutters else handle
                for i, handle in enumerate(call.inputs)
            )
            key = call_key(family, keyed.settings, inputs, each.overlap, previous)
            label = f"{call.label}, {each.label}" if call.label else each.label
            pieces.append(Call(key, inputs, call.params, label, tuple(cutters), each.overlap))
            previous = key if isinstance(pattern, Scan) else ""
        return pieces

    def _is_small(self, call: Call, pattern: Pieces) -> bool:
        """Whether nothing that is cut comes in pieces or files, which may grow, or is long."""
        for argument, handle in zip(self.stage.inputs, call.inputs, strict=True):
            if isinstance(handle, Stored | Held) and is_cut(pattern, argument, sizes := sizes_of(handle)):
                grows = handle.files if isinstance(handle, Held) else handle.dim == pattern.dim
                if grows or (
                    not pattern.split and sizes[pattern.dim] > FEW_PIECES * (pattern.at_most or pattern.size)
                ):
                    return False
        return True

    def _lacking(self) -> Iterator[tuple[str | None, list[Call]]]:
        """Runs of calls to make. A scan's run has the key of the piece before it, or "" at its start."""
        if not isinstance(self.stage.pattern, Scan):
            pieces = {
                call.key: call
                for calls in self._cut.values()
                for call in calls
                if call.key not in self.family.pieces
            }
            yield None, [*self._whole, *pieces.values()]
            return
        yield None, self._whole
        for calls in self._cut.values():
            previous = ""
            for is_stored, run in itertools.groupby(calls, lambda call: call.key in self.family.pieces):
                members = list(run)
                if not is_stored:
                    yield previous, members
                previous = members[-1].key

    def overlaps(self, other: "Work") -> bool:
        """Whether both would compute some piece."""
        if other.family is not self.family:
            return False
        keys = {call.key for _, calls in self._chains for call in calls}
        return any(call.key in keys for _, calls in other._chains for call in calls)

    def tasks(self, template: Task, slots: int, batch: int | None) -> Iterator[Task]:
        """`template` holds what all of this node's tasks have in common."""
        size = batch or min(-(-self.to_compute // (TASKS_PER_SLOT * slots)), MOST_CALLS_PER_TASK)
        for number, (previous, calls) in enumerate(self._chains):
            state = self.family.pieces[previous].parts[CARRIED] if previous else None
            task = replace(template, is_scan=previous is not None, state=state)
            for start in range(0, len(calls), size):
                after = task.name if task.is_scan and start else None
                name = digest(template.run, self.node.name, number, start)[:20]
                task = replace(task, name=name, calls=calls[start : start + size], after=after)
                yield task

    def take(self, outcome: Outcome) -> int:
        """Note what a task did, and give the number of pieces that it stored."""
        for index, content in outcome.indexes.items():
            self.family.add(index, content)
        for failure in outcome.failures:
            self.failures.setdefault(failure.key, failure)
        return sum(len(content["pieces"]) for content in outcome.indexes.values())

    def finish(self, *, write: bool) -> Table[Outputs | Missing]:
        """The node's datasets at each point. If all are there, the product is published."""
        whole = {
            key: keys
            for key, calls in self._cut.items()
            if self._is_whole(key, keys := [call.key for call in calls])
        }
        if whole and write:
            self.family.join(whole)
        results: dict[str, Outputs] = {}
        for key in self._points:
            pieces = (
                [self.family.pieces[each] for each in whole[key]] if key in whole else self.family.find(key)
            )
            if pieces:
                results[key] = self._outputs(pieces)
            self.pieces += len(pieces or self._cut.get(key, ())) or 1
        self.indexes = self.family.indexes_of(
            [*self._points, *(call.key for calls in self._cut.values() for call in calls)]
        )
        self.is_published = bool(results) and len(results) == len(self._points)
        if write and self.is_published and (not self._manifest or self._manifest["indexes"] != self.indexes):
            self.store.publish(self.key, self.node.name, self.indexes)
        absent = Missing(self.node.name)

        def result(cell: Keyed | Missing | Invalid) -> Outputs | Missing:
            if isinstance(cell, Keyed):
                return results.get(cell.call.key, absent)
            return cell if isinstance(cell, Missing) else absent

        return self.calls.map(result)

    def _is_whole(self, key: str, keys: list[str]) -> bool:
        if not all(each in self.family.pieces for each in keys):
            return False
        parts = [self.family.pieces[each].parts for each in keys]
        try:
            if any(each.keys() != parts[0].keys() for each in parts):
                raise TypeError("every piece must return the same outputs")
            for output in parts[0].keys() - {CARRIED}:
                if len({each[output].fixed for each in parts}) > 1 and not (
                    registry.hook(self.stage.kind_of(output), "join")
                ):
                    require_joinable(self.stage, output, parts[0][output].frame(self.store.volume))
        except TypeError as error:
            self.failures[key] = describe(error, key, self.node.name, self._points[key].call.label)
        return key not in self.failures

    def _outputs(self, pieces: list[Piece]) -> Outputs:
        pattern = self.stage.pattern
        dim = (pattern.into or pattern.dim) if isinstance(pattern, Pieces) else None
        for piece in pieces:
            self.warnings.update(dict.fromkeys(piece.warnings))
        return {
            output: stored([piece.parts[output] for piece in pieces], self.stage.kind_of(output), dim)
            for output in pieces[0].parts
            if output != CARRIED
        }
