import json

import pytest
import xarray as xr
import zarr

from tests.study import computed

GRAPH = """
    params: {gain: 2}
    nodes:
      ramp: {stage: "toys:ramp", params: {count: 400}}
      loud: {stage: "toys:scale", inputs: {data: ramp}, params: {gain: $gain}}
      total: {stage: "toys:total", inputs: {data: loud}}
    outputs: {total: total, loud: loud}
"""


@pytest.fixture
def stored(study):
    study.graph(GRAPH)
    study.run()
    study.calls()
    return study


def flip_a_value(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"level/c/0") + 500] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "missing pack": ("zip", lambda path: path.unlink()),
    "cut pack": ("zip", lambda path: path.write_bytes(path.read_bytes()[:-100])),
    "flipped bit": ("zip", flip_a_value),
    "missing index": ("json", lambda path: path.unlink()),
    "empty index": ("json", lambda path: path.write_bytes(b"")),
}


@pytest.mark.parametrize("with_verify", [True, False])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_found_and_only_that_product_is_rebuilt(stored, command, damage, with_verify):
    assert command("verify").status == 0
    suffix, harm = DAMAGE[damage]
    harm(stored.files(f".uwflow/pieces/scale-*/*.{suffix}")[0])
    if with_verify:
        ended = command("verify", "--json")
        assert (ended.status, json.loads(ended.out)["nodes"]) == (1, ["loud"])
    assert command("run", "study.yaml").status == 0
    assert stored.calls() == ["scale 2.0"]
    assert xr.open_zarr("out/loud.zarr")["level"].values.tolist() == list(range(0, 800, 2))


def test_gc_frees_only_what_no_kept_run_needs(stored, command):
    stored.run(params={"gain": 3})
    before = stored.files(".uwflow/**/*")
    would = json.loads(command("gc", "--dry-run", "--json").out)["files"]
    assert stored.files(".uwflow/**/*") == before
    assert json.loads(command("gc", "--keep", 2, "--json").out)["files"] == {}
    assert json.loads(command("gc", "--json").out)["files"] == would
    assert computed(stored.run(params={"gain": 3})) == set()
    assert computed(stored.run()) == {"loud", "total"}
    assert command("verify").status == 0


def test_gc_leaves_alone_a_folder_that_is_no_store(study, command):
    notes = study.write("pieces/notes.txt", "mine")
    assert command("gc", "--store", ".").status == 2
    assert notes.exists()


def test_a_pack_is_zarr_that_xarray_opens(stored):
    with zarr.storage.ZipStore(stored.files(".uwflow/pieces/scale-*/*.zip")[0]) as pack:
        dataset = xr.open_zarr(pack, group="0", consolidated=False).load()
    assert dataset["level"].sel(step=7).item() == 14
    assert dataset["level"].attrs["units"] == "Pa"
