"""`run`, `demo` and `check`."""

import gc
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

import typer

from uwflow.cli import flags
from uwflow.cli.printing import print_columns, print_warnings, printable, stdout_reserved
from uwflow.errors import InputError, suggest

if TYPE_CHECKING:
    from uwflow.graph.plan.resolve import Request


@cache
def _load_engine() -> None:
    """The libraries stay for good, and searching them for garbage would take a fifth of the start-up."""
    gc.disable()
    import_module("uwflow.api")
    gc.freeze()
    gc.enable()


def _request(
    graph: str,
    inputs: flags.Inputs,
    params: flags.Params,
    sweep: flags.Sweeps,
    nodes: flags.Nodes,
    split: flags.Split,
) -> "Request":
    from uwflow.graph.plan.resolve import Request

    given = flags.named("-i", inputs, as_yaml=False), flags.named("-p", params), flags.named("--sweep", sweep)
    return Request(graph, *given, nodes or (), split or ())


def run(
    graph: flags.Graph,
    inputs: flags.Inputs = None,
    params: flags.Params = None,
    sweep: flags.Sweeps = None,
    catalog: flags.Catalog = None,
    store: flags.Store = flags.STORE,
    out: flags.Out = flags.OUT,
    workers: flags.Workers = None,
    cluster: flags.Cluster = None,
    wait: flags.Wait = None,
    threads: flags.Threads = None,
    keep_going: flags.KeepGoing = False,
    batch: flags.Batch = None,
    nodes: flags.Nodes = None,
    split: flags.Split = None,
    as_json: flags.Json = False,
) -> None:
    """Run a graph, computing only what the store lacks."""
    _load_engine()
    from uwflow import api
    from uwflow.cli.progress import watching
    from uwflow.engine.dask.compute import Compute
    from uwflow.engine.schedule import Options
    from uwflow.provenance import records

    request = _request(graph, inputs, params, sweep, nodes, split)
    compute = Compute(workers=workers, cluster=cluster, threads=threads, wait=wait)
    options = Options(keep_going=keep_going, batch=batch, load=False)
    with stdout_reserved(), watching() as observer:
        result = api.start(request, catalog, store, out, compute, options, observer)
    print_warnings(message for message in result.record["warnings"] if message not in result.announced)
    if as_json:
        print(records.dumps(result.record))
    elif result.status != "interrupted":
        print_columns(
            (name, node["status"], f"{node['seconds']:.2f} s" if node["seconds"] else "")
            for name, node in result.nodes.items()
            if node["status"] != "skipped" or result.error
        )
        print()
        print_columns(
            [
                *result.record["outputs"].items(),
                *result.record["inspected"].items(),
                ("Report:", (out / records.REPORT_NAME).absolute()),
            ]
        )
        if answer := result.answer:
            print("", *map(printable, answer.splitlines()), sep="\n")
    if result.error:
        raise result.error


def demo(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Which demonstration.")] = "tracking",
    store: flags.Store = flags.STORE,
    out: flags.Out = flags.OUT,
    workers: flags.Workers = None,
    as_json: flags.Json = False,
) -> None:
    """Run a bundled pipeline on simulated data, with no download and no input."""
    from uwflow.graph.stages import registry

    demos = {
        graph.removeprefix("demo_"): path
        for graph, path in registry.graphs().items()
        if graph.startswith("demo_")
    }
    if name not in demos:
        raise InputError(f'There is no demo "{name}". {suggest(name, demos)}')
    # The bundled catalog is named, so that a user's own entries cannot change the scene.
    catalog = registry.bundled_folder() / "data_catalog.yaml"
    run(str(demos[name]), catalog=catalog, store=store, out=out, workers=workers, as_json=as_json)


def check(
    graph: flags.Graph,
    inputs: flags.Inputs = None,
    params: flags.Params = None,
    sweep: flags.Sweeps = None,
    catalog: flags.Catalog = None,
    store: flags.Store = flags.STORE,
    out: flags.Out = flags.OUT,
    workers: flags.Workers = None,
    cluster: flags.Cluster = None,
    wait: flags.Wait = None,
    threads: flags.Threads = None,
    keep_going: flags.KeepGoing = False,
    batch: flags.Batch = None,
    nodes: flags.Nodes = None,
    split: flags.Split = None,
    as_json: flags.Json = False,
) -> None:
    """Validate a run, and say what it would compute and why. Takes the flags of run."""
    _load_engine()
    from uwflow import api
    from uwflow.engine.dask.compute import Compute
    from uwflow.provenance import records

    compute = Compute(workers=workers, cluster=cluster, threads=threads, wait=wait)
    compute.job_queue()
    with stdout_reserved():
        record = api.preview(_request(graph, inputs, params, sweep, nodes, split), catalog, store, compute)
    print_warnings(record["warnings"])
    if as_json:
        print(records.dumps(record))
        return
    rows = []
    for name, node in record["nodes"].items():
        share = (
            f"{node['pieces_computed']} of {node['pieces']} pieces"
            if node.get("pieces_computed") and node["pieces"] > 1
            else ""
        )
        rows.append((name, node["status"], "; ".join(filter(None, [*node.get("reasons", ()), share]))))
    print_columns(rows)
    stale = sum(bool(node.get("reasons")) and "stage" in node for node in record["nodes"].values())
    work = f"would compute up to {stale} of its nodes" if stale else "has nothing to compute"
    print(f"\nThe run is valid. It {work}.")
