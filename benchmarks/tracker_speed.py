"""The sparse tracker's speed, beside the paper's algorithm, skglm and one NumPy pass over the replicas."""

import json
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import xarray as xr
from scipy import sparse
from threadpoolctl import threadpool_limits

import uwflow
from benchmarks import processes
from benchmarks.tow_scenes import MAPS_GRAPH, SITES, Trials, array_of, lines_and_replicas
from uwflow.matched_field.sparse import proximal_gradient, working_set
from uwflow.matched_field.sparse.dictionary import Dictionary
from uwflow.matched_field.sparse.maps import Settings, choose_regularisation
from uwflow.matched_field.sparse.problem import Problem, SparseRows
from uwflow.stages.matched_field.labels import USUAL_BLOCK
from uwflow.stages.matched_field.maps import sparse_maps

SITE = SITES["swellex3"]
# A process inherits its parent's peak memory through fork, so the run reports its own.
MEASURED_RUN = """
import json, re, sys, time, uwflow
start = time.process_time()
uwflow.run("sparse_tracking", *json.loads(sys.argv[1]), store=sys.argv[2], threads=1)
print(time.process_time() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def best_time(function, repeats=3):
    """The least processor time of several calls."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        function()
        seconds.append(time.process_time() - start)
    return min(seconds)


def pass_times(replicas):
    """One PᴴR as a matrix product for each frequency, with each Pᴴ stored by rows and by columns."""
    residual = np.ascontiguousarray(replicas[-1].T)
    rows, columns = (np.ascontiguousarray(replicas.transpose(axes).conj()) for axes in ((2, 0, 1), (2, 1, 0)))
    return best_time(lambda: rows @ residual[..., None], repeats=30), best_time(
        lambda: residual[:, None] @ columns, repeats=30
    )


def pose(lines, replicas):
    """Eq. 3 for each block in turn, with the automatic μ and λ."""
    dictionary, problems = Dictionary(replicas), []
    previous = SparseRows.zeros(replicas.shape[2])
    for spectra in lines["spectrum"].values[:, 0]:
        mu, lam = choose_regularisation(dictionary, spectra, dictionary.estimate(spectra), Settings())
        problems.append(Problem(dictionary, spectra, np.full(len(replicas), mu, np.float32), lam, previous))
        previous = working_set.solve(problems[-1]).amplitudes
    return problems


def solver_time(problems):
    return np.mean(
        [best_time(lambda problem=problem: working_set.solve(problem), repeats=5) for problem in problems]
    )


def against_paper(problems):
    ours, chosen = solver_time(problems), problems[5::15]
    assert chosen[0].dictionary.lipschitz, "found once for a record, so not timed"
    start = time.process_time()
    solved = [proximal_gradient.solve(problem).amplitudes for problem in chosen]
    theirs = (time.process_time() - start) / len(chosen)
    excess = min(
        problem.cost(paper) / problem.cost(working_set.solve(problem).amplitudes) - 1
        for problem, paper in zip(chosen, solved, strict=True)
    )
    print(
        f"The paper's 300 iterations: {theirs:.2f} s a block, {theirs / ours:.0f} times the fast solver "
        f"(target: at least 300), to an objective at least {excess:.0%} higher"
    )


def against_skglm(problem):
    """The same group lasso in real numbers, with skglm's tolerance as loose as reaches our objective."""
    from skglm import GroupLasso

    problem = replace(problem, persistence=0.0)
    replicas, (size, channels, tones) = problem.dictionary.replicas, problem.dictionary.replicas.shape
    both = replicas.transpose(0, 2, 1)[:, :, None] * np.array([1, 1j])[:, None]
    entries = np.concatenate([both.real, both.imag], axis=3).astype(float)
    rows = np.broadcast_to(np.arange(2 * channels * tones).reshape(tones, 1, -1), entries.shape)
    starts = np.arange(0, entries.size + 1, 2 * channels)
    design = sparse.csc_matrix((entries.ravel(), rows.ravel(), starts))
    scale = np.linalg.norm(problem.spectra)
    target = np.concatenate([problem.spectra.real, problem.spectra.imag]).T.ravel().astype(float) / scale
    alpha = float(problem.sparsity[0]) / scale / len(target)
    goal = problem.cost(working_set.solve(problem).amplitudes) * (1 + working_set.TOLERANCE)
    for tolerance in 10.0 ** -np.arange(3, 9):
        peer = GroupLasso(2 * tones, alpha, tol=tolerance, fit_intercept=False)
        theirs = best_time(lambda peer=peer: peer.fit(design, target), repeats=1)
        values = (peer.coef_ * scale).view(complex).reshape(size, tones)
        if (reached := problem.cost(SparseRows.from_rows(np.arange(size), values))) <= goal:
            break
    theirs, ours = min(theirs, best_time(lambda: peer.fit(design, target), repeats=1)), solver_time([problem])
    print(
        f"skglm with λ = 0: {theirs:.2f} s, {theirs / ours:.0f} times the fast solver "
        f"(target: at least 100), to {reached / goal:.4f} times its objective"
    )


def in_passes(name, seconds, passes, target):
    print(
        f"{name}: {seconds * 1e3:.2f} ms a block, {seconds / passes[0]:.1f} passes by rows and "
        f"{seconds / passes[1]:.1f} by columns (target: at most {target} by the faster)"
    )


def recordings(trials, folder, snr=10):
    """Files of the first 10 and 100 minutes of one tow, and of its first 400 blocks."""
    scene = trials.simulate(SITE, duration=6000, speed=1.1, snr=snr)
    sound, rate = scene["recording"]["pressure"].values, int(scene["recording"]["sample_rate"])
    paths = {}
    for name, seconds in {"short": 600, "long": 6000, "blocks": 400.5 * USUAL_BLOCK}.items():
        paths[name] = folder / f"{name}{snr}_20000101T000000Z.wav"
        soundfile.write(paths[name], sound[: int(seconds * rate)] / 8, rate, "FLOAT")
    return paths


def against_length(trials, paths):
    """Runs on 10 and 100 minutes of sound, each in a new process, with the replicas already stored."""
    params, costs = {"frequencies": SITE.frequencies}, []
    for name in "short", "long":
        inputs = {"recording": str(paths[name]), "array": SITE.array, "environment": SITE.environment}
        command = [sys.executable, "-c", MEASURED_RUN, json.dumps([inputs, params]), trials.store]
        costs.append([float(figure) for figure in subprocess.check_output(command, text=True).split()])
    (short, least), (long, most) = costs
    print(
        f"Ten times the recording: {long / short:.1f} times the time ({long:.1f} s; target: at most 10), "
        f"{most / least:.2f} times the peak memory ({most / 1024:.0f} MB; target: the same)"
    )


def node_from_command_line(name, trials, folder, recording, replicas):
    """The `seconds` of the node `maps` in run.json, each run in a new process with numba's cache warm.

    That includes starting numba, loading the kernels and storing the maps.
    """
    flags = [f"-irecording={recording}", f"-iarray={SITE.array}", f"-ienvironment={SITE.environment}"]
    flags += [f"-pfrequencies={SITE.frequencies}", "--store", trials.store, "--out", "out"]
    seconds, passes = [], []
    # Each of these speeds makes the node stale, and allows the same moves.
    for top_speed in 10.1, 10.2, 10.3, 10.4, 10.5:
        processes.uwflow(folder, "run", MAPS_GRAPH, *flags, f"-pmaps.top_speed={top_speed}")
        seconds.append(json.loads((folder / "out" / "run.json").read_text())["nodes"]["maps"]["seconds"])
        passes.append(pass_times(replicas))
    with xr.open_zarr(folder / "out" / "maps.zarr", consolidated=False) as maps:
        blocks = maps.sizes["time"]
    in_passes(
        f"The node `maps` on {blocks} blocks {name}", min(seconds) / blocks, np.min(passes, axis=0), target=5
    )
    inputs = {"recording": recording, "array": SITE.array, "environment": SITE.environment}
    seconds = []
    for top_speed in 10.6, 10.7, 10.8, 10.9:
        params = {"frequencies": SITE.frequencies, "maps.top_speed": top_speed}
        seconds.append(uwflow.run(MAPS_GRAPH, inputs, params, store=trials.store).nodes["maps"]["seconds"])
    in_passes(
        "  in a process that has started numba", min(seconds) / blocks, np.min(passes, axis=0), target=5
    )


def against_size(trials):
    """The stage's time a block, as each of G, N and F moves from the paper's value."""
    cases = [("50:10000:200", 9, 16), ("50:10000:50", 9, 16), ("10:10000:10", 9, 16)]
    cases += [("50:10000:50", 5, 16), ("50:10000:50", 32, 16), ("50:10000:50", 9, 72), ("50:10000:50", 9, 6)]
    print("\n       G   N   F  ms a block  passes by rows")
    for ranges, channels, spacing in cases:
        site = replace(SITE, array=array_of(np.linspace(102, 192, channels)), frequencies=f"53:197:{spacing}")
        lines, replicas = lines_and_replicas(trials, site, trials.simulate(site, duration=220), ranges=ranges)
        seconds = best_time(lambda inputs=(lines, replicas): sparse_maps(*inputs)) / lines.sizes["time"]
        size, _, tones = replicas["replica"].shape
        passes = seconds / pass_times(replicas["replica"].values)[0]
        print(f"{size:8,} {channels:3} {tones:3} {seconds * 1e3:11.2f} {passes:15.1f}")


def main():
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trials = Trials(f"{folder}/store")
        lines, replicas = lines_and_replicas(trials, SITE, trials.simulate(SITE, snr=10))
        tensor = replicas["replica"].values
        passes, problems = pass_times(tensor), pose(lines, tensor)
        print("G = {:,}, N = {}, F = {}, on simulated tows".format(*tensor.shape))
        print(f"One NumPy pass PᴴR: {passes[0] * 1e3:.2f} ms by rows, {passes[1] * 1e3:.2f} ms by columns")
        in_passes("The fast solver at 10 dB", solver_time(problems), passes, target=4)
        faint, _ = lines_and_replicas(trials, SITE, trials.simulate(SITE, snr=-5))
        in_passes("The fast solver at −5 dB", solver_time(pose(faint, tensor)), passes, target=4)
        against_paper(problems)
        against_skglm(problems[5])
        loud, quiet = (recordings(trials, Path(folder), snr=snr) for snr in (10, -5))
        node_from_command_line("at 10 dB", trials, Path(folder), loud["blocks"], tensor)
        node_from_command_line("at −5 dB", trials, Path(folder), quiet["blocks"], tensor)
        against_length(trials, loud)
        against_size(trials)


if __name__ == "__main__":
    main()
