import pytest

import uwflow
from tests.study import statuses
from uwflow import InputError
from uwflow.stages.simulation.tank import simulate_tank

INNER = """
params: {gain: 1}
nodes:
  ramp: {stage: toys:ramp}
  scaled: {stage: toys:scale, inputs: {data: ramp}, params: {gain: $gain}}
  total: {stage: toys:total, inputs: {data: scaled}}
outputs: {total: total}
"""
OUTER = """
params: {method: once}
nodes:
  once: {graph: inner.yaml}
  twice: {graph: inner.yaml, params: {gain: 2}}
  spare: {stage: toys:ramp}
  total: {select: $method, cases: {once: once.total, twice: twice.total}}
outputs: {total: total}
aliases:
  ramp: [once.ramp, twice.ramp]
  scaled: [once.scaled, twice.scaled]
  doubled: twice.scaled
"""
# Those of the release that held all of `peel` in one file, and the method that runs each.
RELEASED_NODES = {
    "default": "hydrophones train pings waveform compressed responses known_walls shared_clock.trajectory "
    "survey.trajectory fixes echoes spheroids votes accumulator first_pass occlusion refit.trajectory "
    "trajectory boundaries receivers occluder",
    "paper": "hydrophones train pings filtered responses known_walls correlations tdoa synchronisation "
    "found_clock clock toa fixes echoes spheroids votes accumulator starting_walls swarm first_pass "
    "occlusion second_swarm track_walls trajectory boundaries receivers occluder",
}


@pytest.fixture
def nested(study):
    study.graph(INNER, "inner.yaml")
    study.graph(OUTER)
    return study


def total(run):
    return run.outputs["total"]["level"].values.tolist()


def test_a_parameter_reaches_every_node_of_an_alias(nested):
    assert total(nested.run(params={"ramp.count": 3}, sweep={"method": ["once", "twice"]})) == [3, 6]


def test_a_full_name_wins_over_an_alias(nested):
    assert total(nested.run(params={"once.ramp.count": 4, "ramp.count": 3})) == 6


def test_an_alias_can_be_swept_and_supplied(nested):
    assert total(nested.run(sweep={"ramp.count": [3, 4]})) == [3, 6]
    ramp = nested.run().node("ramp")
    run = nested.run(inputs={"ramp": ramp + 1}, params={"method": "twice"})
    assert (total(run), statuses(run)["twice.ramp"]) == (42, "supplied")
    assert total(nested.run(sweep={"ramp": {"low": ramp, "high": ramp + 1}})) == [15, 21]


def test_an_alias_is_reached_from_an_outer_graph(nested):
    nested.graph("nodes: {study: {graph: study.yaml}}\noutputs: {total: study.total}", "top.yaml")
    run = nested.run("top.yaml", params={"study.ramp.count": 3})
    assert (total(run), run.node("study.ramp").sizes["step"]) == (3, 3)


def test_looking_at_an_alias_gives_the_node_that_ran(nested):
    assert nested.run(params={"method": "twice"}).node("scaled")["level"][1] == 2
    assert nested.run().node("scaled")["level"][1] == 1
    assert nested.run().node("doubled")["level"][1] == 2
    with pytest.raises(InputError, match=r'stands for "once\.scaled" and "twice\.scaled"'):
        nested.run(sweep={"method": ["once", "twice"]}, nodes=["scaled"])


@pytest.mark.parametrize(
    ("alias", "message"),
    [
        ("doubled: twise.scaled", r'study\.yaml:12: .* Did you mean "twice"'),
        ("spare: twice.scaled", "would hide"),
        ("total: total", "is an alias too"),
    ],
)
def test_a_faulty_alias_is_refused_at_its_line(nested, alias, message):
    nested.edit("study.yaml", "doubled: twice.scaled", alias)
    with pytest.raises(InputError, match=message):
        nested.run()


def check_peel(store, params, inputs=None, nodes=()):
    tank = simulate_tank(only_ping=0)
    given = {name: tank[name] for name in ("recording", "array")} | (inputs or {})
    known = {"sound_speed": 1485, "region": tank["truth"]["region"].values.tolist()}
    return uwflow.check("peel", given, known | params, store=store, nodes=nodes)


@pytest.mark.parametrize("method", RELEASED_NODES)
def test_the_released_nodes_of_peel_keep_their_names(tmp_path, method):
    check_peel(tmp_path, {"method": method}, nodes=RELEASED_NODES[method].split())


def test_a_supplied_clock_starts_the_default_method(tmp_path):
    tank = simulate_tank()
    truth, given = tank["truth"], {name: tank[name] for name in ("recording", "array")}
    known = {name: truth[name].values.tolist() for name in ("sound_speed", "region", "surface")}
    first = uwflow.run("peel", given, known, store=tmp_path).outputs["trajectory"]
    run = uwflow.run("peel", given | {"clock": first}, known, store=tmp_path)
    assert statuses(run)["ladder.phases"] == "computed"
    assert abs(run.outputs["trajectory"]["x"] - truth["x"].values).max() < 5e-4


def test_the_released_flags_of_peel_reach_their_nodes(tmp_path):
    flags = {"method": "paper", "swarm.grid": 21, "occluder.voxels": 32, "correlations.pings": 5}
    nodes = check_peel(tmp_path, flags, {"train": simulate_tank(only_ping=0)["truth"]})["nodes"]
    assert nodes["paper.train"]["status"] == "supplied"
    for flag in list(flags)[1:]:
        node, name = flag.split(".")
        assert nodes[f"paper.{node}"]["params"][name] == flags[flag]
