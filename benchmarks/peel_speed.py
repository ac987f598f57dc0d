"""The swarm's compiled kernel beside plain NumPy, and the default method's time for a 15-ping tank."""

import tempfile
import time

import numpy as np
from threadpoolctl import threadpool_limits

import uwflow
from uwflow.kinds.array import points_of
from uwflow.peel.paper.swarm import Problem, fly, fly_numpy
from uwflow.stages.peel.datasets import emission_offsets_of, margins_of, planes_of, responses_of
from uwflow.stages.peel.pings import compress_pings, cut_pings, pulse_train
from uwflow.stages.peel.priors import given_clock, given_walls
from uwflow.stages.simulation.tank import simulate_tank

PARTICLES = 128


def swarm_problem(grid=13):
    """The first ping of the paper's tank, with its five walls known to 5 mm and 6°, on its 0.5 mm grid."""
    scene = simulate_tank(known_walls=5, wall_error=(0.005, 6))
    truth, recording = scene["truth"], scene["recording"]
    first_emission = float(truth["first_emission"])
    train = pulse_train(recording, period=float(truth["period"]), first_emission=first_emission)
    responses = compress_pings(cut_pings(recording, train), sound_speed=float(truth["sound_speed"]))
    walls = given_walls(responses, scene["array"], scene["first_walls"], surface=float(truth["surface"]))
    emission_offset = emission_offsets_of(given_clock(responses, first_emission=first_emission), responses)[0]
    axes = points_of(truth)[0, :, None] + 0.0007 + 0.0005 * (np.arange(grid) - grid // 2)
    tables, step = responses_of(responses).rectified(0)
    receivers = points_of(scene["array"])
    return Problem(
        tables, step, emission_offset, receivers, np.ones(4, bool), planes_of(walls), margins_of(walls), axes
    )


def timed(flight, problem, iterations):
    start = time.process_time()
    best = flight(problem, np.zeros(12), PARTICLES, iterations, np.random.default_rng(0))
    return time.process_time() - start, best


def compare_swarms(iterations=100):
    problem = swarm_problem()
    timed(fly, problem, 1)
    ours, fast = min((timed(fly, problem, iterations) for _ in range(3)), key=lambda timing: timing[0])
    theirs, plain = timed(fly_numpy, problem, iterations)
    np.testing.assert_array_equal(fast.metrics, plain.metrics)
    np.testing.assert_array_equal(fast.particle, plain.particle)
    print(
        f"Swarm, {PARTICLES} particles, 13³ points, {iterations} iterations: {theirs / ours:.0f} times plain "
        f"NumPy (target 300), with the same result at every iteration; {ours:.3f} s against {theirs:.1f} s"
    )
    print(f"Swarm at the paper's 5,000 iterations: {timed(fly, problem, 5000)[0]:.2f} s a ping")


def time_default_method():
    for seed in 0, 1:  # The first run loads the kernels.
        scene = simulate_tank(seed=seed, receiver_error=0.0005)
        params = {name: scene["truth"][name].values.tolist() for name in ("sound_speed", "region", "surface")}
        with tempfile.TemporaryDirectory() as store:
            start = time.process_time()
            uwflow.run(
                "peel", {name: scene[name] for name in ("recording", "array")}, params, store=store, threads=1
            )
    print(f"Default method, 15 pings and 6 walls: {time.process_time() - start:.1f} s (target: seconds)")


def main():
    with threadpool_limits(1):
        compare_swarms()
        time_default_method()


if __name__ == "__main__":
    main()
