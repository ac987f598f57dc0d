"""The shape of graph and catalog files."""

import re
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from uwflow.errors import InputError, suggest
from uwflow.graph.files import yaml_file
from uwflow.graph.files.yaml_file import Located
from uwflow.graph.stages import registry

FORMAT_VERSION = 1

_NAME = re.compile(r"\w[\w-]{0,99}")
"""Names become file names and parts of dotted paths, so they hold no dot and no slash."""


ARGUMENTS = ("inputs", "if_available", "params", "expose")
"""The keys that give a node its arguments."""


def _check_name(name: str, where: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f'{where}: the name "{name}" may hold only letters, digits, _ and -, and at most 100 of them.'
        )


def _empty_if_none(value: object) -> object:
    return {} if value is None else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _by_name(value: object) -> object:
    """A list as the mapping that it stands for: `[a, b.c, d: e]` is `{a: a, c: b.c, d: e}`."""
    if not isinstance(items := _listed(value), list):
        return _empty_if_none(value)
    named: dict[Any, Any] = {}
    for item in items:
        if not isinstance(item, str | dict):
            raise ValueError(f"{item!r} should be a name, or `name: other`")
        for name, target in ({item.rpartition(".")[2]: item} if isinstance(item, str) else item).items():
            if name in named:
                raise ValueError(f'"{name}" is listed twice. Keep one, or write `other_name: {target}`')
            named[name] = target
    return named


def _graphs_name(name: object) -> object:
    if not isinstance(name, str):
        raise ValueError(
            f"{name!r} should be the graph's name for it. A default goes under the graph's `params`"
        )
    return name


def _with_kinds(inputs: object) -> object:
    """A name alone is an input of the kind of that name, if there is one, and otherwise of any."""
    if not isinstance(items := _listed(inputs), list):
        return inputs
    kinds = registry.kind_names()
    return [{item: "any"} if isinstance(item, str) and item not in kinds else item for item in items]


Text = Annotated[str, BeforeValidator(lambda value: "" if value is None else str(value))]
KindName = Annotated[str, BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)]
Item = TypeVar("Item")
Section = Annotated[dict[str, Item], BeforeValidator(_empty_if_none)]
Names = Annotated[dict[str, Item], BeforeValidator(_by_name)]


class Part(BaseModel):
    """A mapping with fixed keys, in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    _source: Located = PrivateAttr(default_factory=Located)
    _base: "Part | None" = PrivateAttr(default=None)

    @model_validator(mode="wrap")
    @classmethod
    def _locate(cls, given: Any, build: Any) -> Self:
        given = cls.long_form(given)
        if not isinstance(given, Located):
            return build(given)  # type: ignore[no-any-return]
        source = Located(given.file, given.line)
        for key, value in given.items():
            name = str(key).lower()
            if name in source:
                raise InputError(f'{given.where(key)}: the key "{key}" is a duplicate. Keep one.')
            if name not in cls.model_fields and cls.model_config["extra"] == "forbid":
                raise InputError(f'{given.where(key)}: unknown key "{key}". {suggest(key, cls.model_fields)}')
            source[name], source.lines[name] = value, given.lines[key]
        part: Self = build(dict(source))
        part._source = source
        return part

    @classmethod
    def long_form(cls, given: Any) -> Any:
        return given

    def where(self, section: str | None = None, key: object = None) -> str:
        """`file:line` of this part, of one of its sections, or of a key in that section."""
        inner = self._source.get(section)
        if isinstance(inner, Located) and key in inner:
            return inner.where(key)
        if self._base and isinstance(held := getattr(self._base, section or "", None), dict) and key in held:
            return self._base.where(section, key)
        return self._source.where(section)

    def added_to(self, base: Self, **sections: Any) -> Self:
        """With these sections in place of its own. What they have from `base` is still located there."""
        whole = self.model_copy(update=sections)
        whole._base = base
        return whole


class InputSpec(Part):
    kind: KindName = "any"
    default: str | None = None
    optional: bool = False
    description: Text = ""

    @classmethod
    def long_form(cls, given: Any) -> Any:
        return {"kind": given} if isinstance(given, str) else _empty_if_none(given)


class ParamSpec(Part):
    default: Any = None
    description: Text = ""
    units: Text = ""
    _is_inherited: bool = PrivateAttr(default=False)

    @classmethod
    def inherited(cls, **fields: Any) -> Self:
        """One that the graph does not declare, but takes from the nodes that expose it."""
        spec = cls.model_construct(**fields)
        spec._is_inherited = True
        return spec

    @property
    def is_inherited(self) -> bool:
        return self._is_inherited

    @classmethod
    def long_form(cls, given: Any) -> Any:
        """A mapping is a default in the short form, unless it is empty or has a key of the long form."""
        if isinstance(given, dict) and (
            not given or {str(key).lower() for key in given} & set(cls.model_fields)
        ):
            return given
        return {"default": given}

    @property
    def required(self) -> bool:
        return "default" not in self.model_fields_set


class NodeSpec(Part):
    description: Text = ""
    stage: str | None = None
    graph: str | None = None
    select: Any = None
    cases: dict[Any, str] = {}
    otherwise: str | None = None
    inputs: Names[Any] = {}
    if_available: Names[str] = {}
    params: Section[Any] = {}
    expose: Names[Annotated[str, BeforeValidator(_graphs_name)]] = {}
    sweep: Section[Any] = {}
    over: Annotated[list[str], BeforeValidator(_listed)] = []
    store: bool = True
    search: Section[Any] = {}
    retries: Any = None
    timeout: Any = None
    resources: Any = None
    quiet: Any = None

    @property
    def is_addition(self) -> bool:
        """Whether it only adds to the node of its name in an included graph."""
        return bool(self.model_fields_set) and self.model_fields_set <= set(ARGUMENTS)

    @property
    def exposed(self) -> dict[str, str]:
        """The graph's name for each parameter under `expose`, unless an addition has since set it."""
        return {own: name for own, name in self.expose.items() if self.params[own] == f"${name}"}

    def where(self, section: str | None = None, key: object = None) -> str:
        """An argument that a short form gives is where that form is."""
        short = {"inputs": "if_available", "params": "expose"}.get(section or "", "")
        is_short = key in getattr(self, short, ()) and key not in (self._source.get(section) or ())
        return super().where(short if is_short else section, key)

    def written_out(self) -> Self:
        """With `if_available` among its inputs, and `expose` among its parameters."""
        if not (self.if_available or self.expose):
            return self
        for short, long in (("if_available", "inputs"), ("expose", "params")):
            for name in sorted(getattr(self, short).keys() & getattr(self, long).keys()):
                raise InputError(f'{self.where(short)}: "{name}" is under `{long}` too. Keep one.')
        for name in self.expose.values():
            _check_name(name, self.where("expose"))
        inputs = self.inputs | {own: {"if_available": name} for own, name in self.if_available.items()}
        params = self.params | {own: f"${name}" for own, name in self.expose.items()}
        return self.model_copy(update={"inputs": inputs, "params": params})

    @model_validator(mode="after")
    def _is_one_thing(self, info: ValidationInfo) -> Self:
        if self.is_addition and (info.context or {}).get("includes"):
            return self
        shared = {*ARGUMENTS, "sweep", "store", "search", "retries", "timeout", "resources", "quiet"}
        allowed = {"stage": {*shared, "over"}, "graph": shared, "select": {"cases", "otherwise"}}
        forms = [form for form in allowed if getattr(self, form) is not None]
        if len(forms) != 1:
            raise ValueError("it needs exactly one of `stage`, `graph` and `select`")
        if stray := self.model_fields_set - allowed[forms[0]] - {forms[0], "description"}:
            raise ValueError(f"`{min(stray)}` does not go with `{forms[0]}`")
        return self


class OutputSpec(Part):
    """`split` names the swept dimensions whose labels each get a dataset of their own."""

    node: str
    split: Annotated[list[str], BeforeValidator(_listed)] = []

    @classmethod
    def long_form(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"node": given}

    def __str__(self) -> str:
        return self.node + f", one for each {' and '.join(self.split)}" * bool(self.split)


class Document(Part):
    """A whole file."""

    version: int
    description: Text = ""
    _path: Path = PrivateAttr()

    @property
    def path(self) -> Path:
        return self._path

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        shown = str(path.relative_to(Path.cwd())) if path.is_relative_to(Path.cwd()) else str(path)
        given = yaml_file.parse(text, shown)
        if not isinstance(given, Located):
            raise InputError(f"{shown}:1: expected a mapping that starts with `version: {FORMAT_VERSION}`.")
        for key, version in given.items():
            if str(key).lower() == "version" and version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
                raise InputError(
                    f"{given.where(key)}: the file has format version {version}, and this uwflow reads "
                    f"version {FORMAT_VERSION}. For a newer file, upgrade uwflow."
                )
        try:
            document = cls.model_validate(
                given, context={"includes": "include" in map(str.lower, map(str, given))}
            )
        except ValidationError as error:
            raise _located(error, given) from None
        document._path = path
        return document


class GraphFile(Document):
    include: str | None = None
    inputs: Annotated[Names[InputSpec], BeforeValidator(_with_kinds)] = {}
    params: Section[ParamSpec] = {}
    checks: list[NodeSpec] = []
    nodes: Section[NodeSpec] = {}
    outputs: Names[OutputSpec] = Field(min_length=1)
    sweep: Section[Any] = {}
    aliases: Section[Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]] = {}

    def where(self, section: str | None = None, key: object = None) -> str:
        """An inherited parameter is where the first node exposes it."""
        if section == "params" and self._inherits(str(key)):
            for node in (*self.nodes.values(), *self.checks):
                for own in (own for own, name in node.expose.items() if name == key):
                    return node.where("expose", own)
        return super().where(section, key)

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        graph = super().parse(text, path)
        if not graph.model_fields_set & {"nodes", "include"}:
            raise InputError(f"{graph.where()}: `nodes` is missing.")
        for section in ("inputs", "params", "nodes", "outputs", "aliases"):
            for name in getattr(graph, section):
                _check_name(name, graph.where(section, name))
        nodes = {name: node.written_out() for name, node in graph.nodes.items()}
        checks = [check.written_out() for check in graph.checks]
        exposed = [name for node in (*nodes.values(), *checks) for name in node.expose.values()]
        params = graph.params | {name: ParamSpec.inherited() for name in exposed if name not in graph.params}
        whole = graph.model_copy(update={"nodes": nodes, "checks": checks, "params": params})
        return whole._with_distinct_names()

    def including(self, base: Self) -> Self:
        """With the inputs, parameters, checks, nodes and aliases of `base`, but for those it redefines."""
        nodes = base.nodes | self.nodes
        for name, node in self.nodes.items():
            if node.is_addition:
                if name not in base.nodes or base.nodes[name].select is not None:
                    raise InputError(
                        f'{self.where("nodes", name)}: "{self.include}" has no stage or graph "{name}" '
                        f"to add to. {suggest(name, base.nodes)}"
                    )
                own = base.nodes[name]
                fields = {field: getattr(own, field) for field in own.model_fields_set}
                fields |= {key: getattr(own, key) | getattr(node, key) for key in ARGUMENTS}
                nodes[name] = node.added_to(own, **fields)
        sections = {
            name: getattr(base, name) | getattr(self, name) for name in ("inputs", "params", "aliases")
        }
        sections["params"] |= {name: spec for name, spec in base.params.items() if self._inherits(name)}
        whole = self.added_to(base, nodes=nodes, checks=base.checks + self.checks, **sections)
        return whole._with_distinct_names()

    def declares(self, name: str) -> bool:
        """Whether a parameter is under this file's own `params`."""
        return name in (self._source.get("params") or ())

    def _inherits(self, name: str) -> bool:
        return name in self.params and self.params[name].is_inherited

    def _with_distinct_names(self) -> Self:
        for name in sorted(self.nodes.keys() & self.inputs.keys()):
            raise InputError(
                f'{self.where("nodes", name)}: "{name}" names both an input and a node. Rename one.'
            )
        return self


class CatalogEntry(Part):
    """Files to read, or another graph's output. Further keys are options for the kind's reader."""

    model_config = ConfigDict(extra="allow", frozen=True, defer_build=True)

    kind: KindName = "any"
    path: str | list[str] | None = None
    graph: str | None = None
    output: str | None = None
    inputs: Section[str] = {}
    params: Section[Any] = {}
    description: Text = ""
    license: Text = ""

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if (self.path is None) == (self.graph is None):
            raise ValueError("it needs exactly one of `path` and `graph`")
        if self.graph and self.model_extra:
            raise ValueError(f"`{min(self.model_extra)}` does not go with `graph`")
        return self


class CatalogFile(Document):
    datasets: Section[CatalogEntry] = {}


def _located(error: ValidationError, document: Located) -> InputError:
    """Pydantic's first complaint, at the line that it is about."""
    problem = error.errors()[0]
    if isinstance(own := problem.get("ctx", {}).get("error"), InputError):
        return own
    where, here = document.where(), document
    for step in problem["loc"]:
        if isinstance(here, Located):
            key = next((key for key in here if str(key).lower() == str(step).lower()), None)
            if key is None:
                break
            where, here = here.where(key), here[key]
        elif isinstance(here, list) and isinstance(step, int):
            here = here[step]
    path = ".".join(map(str, problem["loc"]))
    if problem["type"] == "missing":
        return InputError(f"{where}: `{path}` is missing.")
    if problem["type"] in ("model_type", "dict_type"):
        return InputError(f"{where}: `{path}` should be a mapping of names to values.")
    return InputError(f"{where}: `{path}`: {problem['msg'].removeprefix('Value error, ')}.")
