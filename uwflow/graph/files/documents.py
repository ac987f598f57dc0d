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

FORMAT_VERSION = 1

_NAME = re.compile(r"\w[\w-]{0,99}")
"""Names become file names and parts of dotted paths, so they hold no dot and no slash."""


def _empty_if_none(value: object) -> object:
    return {} if value is None else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(lambda value: "" if value is None else str(value))]
KindName = Annotated[str, BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)]
Item = TypeVar("Item")
Section = Annotated[dict[str, Item], BeforeValidator(_empty_if_none)]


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
    inputs: Section[Any] = {}
    params: Section[Any] = {}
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
        return bool(self.model_fields_set) and self.model_fields_set <= {"inputs", "params"}

    @model_validator(mode="after")
    def _is_one_thing(self, info: ValidationInfo) -> Self:
        if self.is_addition and (info.context or {}).get("includes"):
            return self
        shared = {"inputs", "params", "sweep", "store", "search", "retries", "timeout", "resources", "quiet"}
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
    inputs: Section[InputSpec] = {}
    params: Section[ParamSpec] = {}
    checks: list[NodeSpec] = []
    nodes: Section[NodeSpec]
    outputs: dict[str, OutputSpec] = Field(min_length=1)
    sweep: Section[Any] = {}
    aliases: Section[Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]] = {}

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        graph = super().parse(text, path)
        for section in ("inputs", "params", "nodes", "outputs", "aliases"):
            for name in getattr(graph, section):
                if not _NAME.fullmatch(name):
                    raise InputError(
                        f'{graph.where(section, name)}: the name "{name}" may hold only letters, digits, '
                        "_ and -, and at most 100 of them."
                    )
        return graph._with_distinct_names()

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
                fields |= {"inputs": own.inputs | node.inputs, "params": own.params | node.params}
                nodes[name] = node.added_to(own, **fields)
        sections = {
            name: getattr(base, name) | getattr(self, name) for name in ("inputs", "params", "aliases")
        }
        whole = self.added_to(base, nodes=nodes, checks=base.checks + self.checks, **sections)
        return whole._with_distinct_names()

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
