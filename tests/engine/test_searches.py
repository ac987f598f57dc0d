"""`search:` finds known minima, and is repeatable, cached and resumable."""

import json

import numpy as np
import pytest
import xarray as xr

import uwflow
from tests.engine.servers import wait_until
from tests.engine.trouble import MINIMUM
from tests.study import computed, statuses

QUADRATIC = """
    params: {evaluations: 800, seed: 0, limit: 99}
    nodes:
      fit:
        stage: trouble:quadratic
        params: {limit: $limit}
        search:
          bounds: {a: [0, 1], b: [-5, 5], c: [-5, 5], d: [-5, 5], e: [-5, 5]}
          by: misfit
          goal: min
          evaluations: $evaluations
          seed: $seed
      best: {stage: best, inputs: {values: fit}, params: {by: misfit, goal: min}, over: evaluation}
    outputs: {fit: fit, best: best}
"""
LINE = """
    inputs: {data: any}
    params: {slope: {units: dB/m}, offset: 0}
    nodes:
      model: {stage: "trouble:line", params: {slope: $slope, offset: $offset}}
      score: {stage: "trouble:mismatch", inputs: {model: model, data: data}}
      doubled: {stage: "trouble:doubled", inputs: {data: model}}
    outputs: {score: score, doubled: doubled}
"""


def one_parameter(search, more=""):
    return f"""
        nodes:
          fit: {{stage: "trouble:quadratic", search: {{{search}}}, {more}}}
          best: {{stage: best, inputs: {{values: fit}}, params: {{goal: min}}, over: evaluation}}
        outputs: {{fit: fit, best: best}}
    """


def test_a_search_finds_a_five_parameter_minimum_alike_on_threads_on_workers_and_after_a_kill(trouble):
    trouble.graph(QUADRATIC)
    outputs = trouble.run().outputs
    assert outputs["fit"].sizes == {"evaluation": 800}
    assert set(outputs["fit"].coords) == {"evaluation", *MINIMUM}
    assert {name: outputs["best"][name].item() for name in MINIMUM} == pytest.approx(MINIMUM, abs=0.05)
    a, b, c, d, e = (outputs["fit"][name] - best for name, best in MINIMUM.items())
    by_hand = 4 * a**2 + (b + c) ** 2 + 0.5 * (b - c) ** 2 + 2 * d**2 + (e - a) ** 2
    np.testing.assert_allclose(outputs["fit"]["misfit"], by_hand)

    trouble.calls()
    log = trouble.folder / "calls.log"
    process = trouble.start("run", "study.yaml", "--store", "other")
    wait_until(lambda: process.poll() is not None or (log.exists() and log.read_text().count("\n") > 300))
    process.kill()
    process.communicate()
    assert 300 < len(trouble.calls()) < 800
    resumed = trouble.run(store="other", workers=2).outputs
    assert len(trouble.calls()) <= 800 - 300 + 8
    for name, dataset in outputs.items():
        xr.testing.assert_identical(resumed[name], dataset)


def test_a_longer_search_reuses_a_shorter_ones_evaluations_and_check_knows_it(trouble):
    trouble.graph(QUADRATIC)
    assert statuses(uwflow.check("study.yaml"))["fit"] == "stale"
    short = trouble.run(params={"evaluations": 20}).outputs["fit"]
    assert len(trouble.calls()) == 20
    assert set(statuses(uwflow.check("study.yaml", params={"evaluations": 20})).values()) == {"cached"}
    (reason,) = uwflow.check("study.yaml", params={"evaluations": 50})["nodes"]["fit"]["reasons"]
    assert "20" in reason.partition(" to ")[0]
    assert "50" in reason.partition(" to ")[2]
    longer = trouble.run(params={"evaluations": 50}).outputs["fit"]
    assert len(trouble.calls()) == 30
    xr.testing.assert_equal(longer.isel(evaluation=slice(20)), short)
    assert computed(trouble.run(params={"evaluations": 50})) == set()
    assert not trouble.run(params={"evaluations": 20, "seed": 1}).outputs["fit"].equals(short)


def test_failed_evaluations_are_nan_and_named_and_the_search_goes_on(trouble):
    trouble.graph(one_parameter("bounds: {a: [0, 1]}, evaluations: 80", "params: {limit: 0.5}"))
    with pytest.warns(uwflow.UwflowWarning, match=r"failed.*evaluation=\d+ \(a=0\.\d+\).*no mode"):
        run = trouble.run()
    fit = run.outputs["fit"]
    assert run.status == "ok"
    assert len(run.nodes["fit"]["failures"]) == (fit["a"] > 0.5).sum() > 0
    np.testing.assert_array_equal(fit["misfit"].isnull(), fit["a"] > 0.5)
    assert run.outputs["best"]["a"].item() == pytest.approx(0.3, abs=0.01)


def test_a_search_in_which_every_evaluation_fails_fails_early(trouble):
    trouble.graph(one_parameter("bounds: {a: [0, 1]}, evaluations: 5000", "params: {limit: -1}"))
    with pytest.raises(uwflow.StageError, match=r"no evaluation gave a score.*no mode propagates"):
        trouble.run()
    assert len(trouble.calls()) < 100


def test_each_point_of_a_sweep_has_a_search_of_its_own(trouble):
    trouble.graph(one_parameter("bounds: {a: [0, 1]}, evaluations: 80", "sweep: {shift: [0, 0.4]}"))
    outputs = trouble.run().outputs
    assert set(outputs["fit"]["a"].dims) == {"shift", "evaluation"}
    np.testing.assert_allclose(
        outputs["fit"]["misfit"], 5 * (outputs["fit"]["a"] - 0.3 - outputs["fit"]["shift"]) ** 2, atol=1e-12
    )
    np.testing.assert_allclose(outputs["best"]["a"], [0.3, 0.7], atol=0.01)


@pytest.mark.parametrize("store", ["true", "false"])
def test_a_whole_graph_is_searched_for_each_of_its_inputs(trouble, store):
    trouble.graph(LINE, "line.yaml")
    trouble.graph(f"""
        nodes:
          truth:
            stage: trouble:line
            params: {{offset: 1}}
            sweep: {{slope: {{values: [2, 5], as: true_slope}}}}
          fit:
            graph: line.yaml
            inputs: {{data: truth}}
            store: {store}
            search:
              bounds: {{slope: [1, 10], offset: [-3, 3]}}
              log: slope
              by: score.misfit
              evaluations: 120
          best: {{stage: best, inputs: {{values: fit.score}}, params: {{goal: min}}, over: evaluation}}
        outputs: {{best: best, doubled: fit.doubled}}
    """)
    run = trouble.run()
    np.testing.assert_allclose(run.outputs["best"]["slope"], [2, 5], atol=0.1)
    np.testing.assert_allclose(run.outputs["best"]["offset"], 1, atol=0.2)
    doubled = run.outputs["doubled"]
    assert doubled["slope"].attrs["units"] == "dB/m"
    expected = 2 * (doubled["offset"] + doubled["slope"] * doubled["step"])
    np.testing.assert_allclose(doubled["level"], expected.transpose(*doubled["level"].dims))
    trouble.calls()
    assert computed(trouble.run()) == set()
    assert trouble.calls() == []


def test_a_search_seeks_a_maximum_and_best_warns_that_it_is_at_a_bound(trouble):
    trouble.graph(
        one_parameter("bounds: {a: [0, 1]}, goal: max, evaluations: 60").replace("goal: min", "goal: max")
    )
    with pytest.warns(uwflow.UwflowWarning, match=r'best "a".* upper edge of what was tried, 0 to 1'):
        assert trouble.run().outputs["best"]["a"] > 0.98


def test_a_search_survives_gc_and_reproduces_and_its_report_has_a_figure(trouble, command):
    trouble.graph(QUADRATIC)
    flags = "study.yaml", "-p", "evaluations=24"
    assert command("run", *flags).status == command("gc").status == 0
    assert "data:image" in (trouble.folder / "out/report.html").read_text()
    assert (trouble.folder / "out/fit.csv").read_text().count("\n") == 25
    assert computed(json.loads(command("run", *flags, "--json").out)) == set()
    assert command("reproduce", "out").status == 0


@pytest.mark.parametrize(
    ("search", "more", "message"),
    [
        ("bounds: {z: [0, 1]}", "params: {a: 1}", 'has no parameter "z"'),
        ("bounds: {a: [1, 0]}", "", "low below high"),
        ("bounds: {a: [0, 1]}, log: true", "", "above 0"),
        ("bounds: {a: [0, 1]}, evaluation: 5", "", 'Did you mean "evaluations"'),
        ("bounds: {a: [0, 1]}, evaluations: 1e9", "", "`evaluations` must be a whole number"),
        ("bounds: {a: [0, 1]}, goal: best", "", "min or max"),
        ("bounds: {a: [0, 1]}", "params: {a: 1}", "both set and searched"),
        ("by: misfit", "", "needs `bounds`"),
        ("bounds: {a: [0, 1]}, by: misfits", "", 'Did you mean "misfit"'),
    ],
)
def test_a_bad_search_is_refused_with_its_line(trouble, search, more, message):
    trouble.graph(one_parameter(search, more))
    with pytest.raises(uwflow.InputError, match=rf"study.yaml:3: .*{message}"):
        trouble.run()


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ('fit: {stage: "trouble:squared", search: {bounds: {x: [0, 9]}}}', 'parameter "x".*integer'),
        ('fit: {stage: "trouble:line", search: {bounds: {slope: [0, 9]}}}', '"fit" is a list'),
        (
            'one: {stage: "trouble:quadratic", search: {bounds: {a: [0, 1]}}}, '
            'two: {stage: "trouble:quadratic", search: {bounds: {a: [0, 1]}}}, '
            'fit: {stage: "toys:add", inputs: {first: one, second: two}}',
            "can be in only one",
        ),
    ],
)
def test_what_cannot_be_searched_is_refused(trouble, nodes, message):
    trouble.graph(f"nodes: {{{nodes}}}\noutputs: {{fit: fit}}")
    with pytest.raises(uwflow.InputError, match=message):
        trouble.run()


def test_best_follows_the_search_even_where_a_result_has_a_parameters_name(trouble):
    trouble.graph("""
        nodes:
          fit: {stage: "trouble:echoing", search: {bounds: {a: [0, 1]}, by: misfit, evaluations: 40}}
          best: {stage: best, inputs: {values: fit}, over: evaluation}
        outputs: {best: best}
    """)
    best = trouble.run().outputs["best"]
    assert best["searched_a"].item() == -best["a"].item() == pytest.approx(0.3, abs=0.05)


def test_a_search_can_hand_all_its_values_to_one_parameter(study):
    study.write(
        "mapped.py",
        """
        import xarray as xr
        from uwflow import stage

        @stage
        def bowl(*, point: dict[str, float]) -> xr.Dataset:
            return xr.Dataset({"misfit": (point["a"] - 0.25) ** 2 + (point["b"] + 2) ** 2})
        """,
    )
    study.graph(
        """
        params: {bounds: {description: Of each unknown}}
        nodes:
          fit: {stage: "mapped:bowl", search: {bounds: $bounds, into: point}}
          best: {stage: best, inputs: {values: fit}, over: evaluation}
        outputs: {best: best}
        """
    )
    best = study.run(params={"bounds": {"a": [0, 1], "b": [-5, 5]}}).outputs["best"]
    assert (best["a"].item(), best["b"].item()) == pytest.approx((0.25, -2), abs=0.02)


def test_quick_evaluations_share_a_task_once_their_cost_is_known(trouble, monkeypatch):
    monkeypatch.setattr("uwflow.engine.batching.TASK_SECONDS", 1e6)
    trouble.graph(one_parameter("bounds: {a: [0, 1]}, by: misfit, evaluations: 24, population: 8"))
    trouble.run(threads=2)
    # The first generation's eight, two for each later one, and that of `best`.
    assert len(trouble.files("*/pieces/*/*.json")) == 8 + 2 + 2 + 1
