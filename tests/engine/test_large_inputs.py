"""A stage gives on a Dask-backed input what it gives by hand, and harms no other."""

import textwrap

import numpy as np
import pytest
import xarray as xr

HEAD = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import xarray as xr
from uwflow import Map, stage

def double(values):
    values *= 2
    return values
"""
BODIES = {
    "out": "for row in d.p.data: np.multiply(row, 2, out=row)",
    "clip": "x = d.p.data[:, :100]; np.clip(x, 0, 1, out=x)",
    "derived": "d = d - 1; double(d.p.data)",
    "putmask": "d = d - 1; np.putmask(d.p.data, d.p.data < 0, 0)",
    "zeros_like": "d = xr.zeros_like(d); d.p.values[0] = 1",
    "swapaxes": "d.p.data.swapaxes(0, 1)[0] = 7",
    "threads": "list(ThreadPoolExecutor(2).map(lambda row: double(d.p[row].values), range(2)))",
    "percentile": "d = xr.Dataset({'p': ('q', np.percentile(d.p.data[1], [5, 99.9]))})",
    "text": "d = xr.Dataset({'p': f'{d.p.max().data:.3f}'})",
    "mask": "d = xr.Dataset({'p': ('event', d.p.data[d.p.data > 4])})",
}


def large():
    return xr.Dataset({"p": (("ch", "t"), np.random.default_rng(0).normal(size=(2, 2_200_000)))})


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_what_dask_would_do_otherwise_is_done_as_numpy_does_it(study, body):
    text = f"{HEAD}\n@stage\ndef work(d):\n    {body}\n    return d\n"
    study.write("mine.py", text)
    study.graph('inputs: {d: any}\nnodes: {a: {stage: "mine:work", inputs: {d: d}}}\noutputs: {a: a}')
    exec(text, names := {})
    xr.testing.assert_equal(study.run(inputs={"d": large()}).outputs["a"], names["work"](large()))


@pytest.mark.parametrize("chunks", [None, {"t": 500_000}])
def test_an_edit_inside_a_chunk_reaches_no_other_node(study, chunks):
    study.write(
        "mine.py", f"{HEAD}\n@stage\ndef work(d): return xr.apply_ufunc(double, d, dask='parallelized')"
    )
    study.graph("""
        inputs: {d: any}
        nodes:
          doubled: {stage: "mine:work", inputs: {d: d}}
          sum: {stage: "toys:add", inputs: {first: doubled, second: d}}
        outputs: {sum: sum}
    """)
    given = large().chunk(chunks) if chunks else large()
    xr.testing.assert_equal(study.run(inputs={"d": given}).outputs["sum"], 3 * large())
    xr.testing.assert_equal(given, large())


def test_an_edit_to_an_attribute_of_a_shared_input_reaches_no_other_piece(study):
    stage = """
        @stage(pattern=Map("t", inputs=("d",)))
        def work(d, calibration): return d * double(calibration.attrs["gain"])
    """
    study.write("mine.py", HEAD + textwrap.dedent(stage))
    study.graph("""
        inputs: {d: any, c: any}
        nodes: {a: {stage: "mine:work", inputs: {d: d, calibration: c}}}
        outputs: {a: a}
    """)
    inputs = {"d": xr.Dataset({"p": ("t", [1, 2, 3])}), "c": xr.Dataset(attrs={"gain": np.ones(1)})}
    assert study.run(inputs=inputs).outputs["a"]["p"].values.tolist() == [2, 4, 6]


def test_a_piece_that_is_computed_again_leaves_its_readers_buffer_alone(study):
    stages = """
        BUFFER = np.zeros(1_000_000)

        @stage(pattern=Map("f"))
        def bank(d):
            BUFFER[:] = d["f"].item()
            return xr.Dataset({"w": (("f", "x"), BUFFER[None].copy())}, d.coords)

        @stage
        def mix(bank, *, level: int):
            BUFFER[:] = level
            return xr.Dataset({"w": float(bank["w"].mean()) + BUFFER[0]})
    """
    study.write("mine.py", HEAD + textwrap.dedent(stages))
    study.graph("""
        inputs: {d: any}
        nodes:
          bank: {stage: "mine:bank", inputs: {d: d}, store: false}
          mix: {stage: "mine:mix", inputs: {bank: bank}}
        outputs: {mix: mix}
    """)
    for level in (100, 200):
        run = study.run(inputs={"d": xr.Dataset(coords={"f": range(5)})}, params={"mix.level": level})
        assert run.outputs["mix"]["w"] == level + 2
