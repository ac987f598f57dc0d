"""A new study runs as it is, and the schema accepts what uwflow does and catches slips."""

import json

import jsonschema
import pytest
import xarray as xr

from tests.study import ROOT, computed
from uwflow.cli.authoring import STARTER
from uwflow.graph.files import documents, yaml_file
from uwflow.graph.files.schema import json_schema
from uwflow.graph.stages import registry


def test_a_new_study_runs_from_any_folder_and_an_edit_reruns_only_its_stage(study, command):
    assert "uwflow run 'my study/study.yaml'" in command("init", "my study").out
    assert command("run", "my study/study.yaml").status == 0
    before = xr.open_zarr("out/levels.zarr")["level"].load()
    assert before["frequency"].values.tolist() == [53, 101, 149]
    assert before.notnull().all()
    study.edit("my study/my_stages.py", "= 0.0", "= 6.0")
    assert computed(json.loads(command("run", "my study/study.yaml", "--json").out)) == {"levels"}
    xr.testing.assert_allclose(xr.open_zarr("out/levels.zarr")["level"], before + 6)
    assert json.loads(study.files("my study/*.json")[0].read_text()) == json.loads(command("schema").out)


def test_init_replaces_nothing(study, command):
    mine = study.write("my_stages.py", "# Mine.")
    ended = command("init", ".")
    assert (ended.status, mine.read_text(), study.files("*.yaml")) == (2, "# Mine.", [])
    assert "my_stages.py exists already" in ended.err
    assert command("init", "my_stages.py").status == 2


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(json_schema()))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def faults(validator, text):
    document = json.loads(json.dumps(yaml_file.parse(text, "file")))
    return [error.message for error in validator.iter_errors(document)]


def test_every_bundled_graph_and_catalog_fits_the_schema(validator):
    for path in [*registry.graphs().values(), ROOT / "data_catalog.yaml", *STARTER.glob("*.yaml")]:
        assert not faults(validator, path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize(
    ("node", "fault"),
    [
        ("{stage: 'mine:anything', params: {any: 1}}", None),
        ("{stage: stft, params: {block: $block, overlap: {from: a.b}, frequencies: '1:9:1'}}", None),
        ("{graph: sparse_tracking, inputs: {spectra: a}, params: {track.link: 8}}", None),
        ("{stage: sftf}", "sftf"),
        ("{stage: stft, params: {blok: 1}}", "blok"),
        ("{stage: stft, params: {block: -1}}", "-1"),
        ("{stage: stft, inputs: {sound: a}}", "sound"),
        ("{stage: sparse_maps, params: {solver: quick}}", "quick"),
        ("{graph: spectrogram, params: {blok: 1}}", "blok"),
        ("{stage: stft, graph: spectrogram}", "valid under each"),
        ("{stage: stft, parameters: {}}", "parameters"),
    ],
)
def test_the_schema_checks_a_node_against_its_stage(validator, node, fault):
    found = faults(validator, f"{{version: 1, nodes: {{a: {node}}}, outputs: {{a: a}}}}")
    assert fault in " ".join(found) if fault else not found


def test_the_schema_checks_a_catalog_entry_against_its_reader(validator):
    catalog = "{version: 1, datasets: {a: {kind: recording, path: raw, sensitivity: -170}}}"
    assert not faults(validator, catalog)
    assert "sensitivty" in faults(validator, catalog.replace("sensitivity", "sensitivty"))[0]


def test_the_schema_has_the_keys_that_uwflow_reads(validator):
    graph, node, catalog = (validator.schema["definitions"][name] for name in ("graph", "node", "catalog"))
    inputs, params = (graph["properties"][name]["additionalProperties"] for name in ("inputs", "params"))
    for schema, model in [
        (graph, documents.GraphFile),
        (node, documents.NodeSpec),
        (inputs["anyOf"][1], documents.InputSpec),
        (params["then"], documents.ParamSpec),
        (catalog, documents.CatalogFile),
        (catalog["properties"]["datasets"]["additionalProperties"], documents.CatalogEntry),
    ]:
        assert set(schema["properties"]) == set(model.model_fields)
