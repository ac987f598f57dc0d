"""Every import path that a released manual or example showed still works."""

import ast
import importlib
import inspect

import pytest

IN_PLACE = {
    "uwflow": "InputError Kind Map Scan StageError check export read run stage warn",
    "uwflow.ocean.environment": "Environment HalfSpace Layer with_water_depth",
    "uwflow.ocean.field": "pressure_field",
    "uwflow.ocean.mesh": "build_mesh",
    "uwflow.ocean.modes": "solve_modes",
    "uwflow.ocean.replicas": "Hydrophones array_pressure replicas",
    "uwflow.report.axes": "title_of",
    "uwflow.report.figures": "draw",
    "uwflow.report.style": "QUIET TRUTH new_figure styled",
}
MOVED = {
    "uwflow.formats.environment_dataset": "environment_dataset to_environment",
    "uwflow.formats.modes_dataset": "modes_at",
    "uwflow.graph.kinds": "KindSpec Source Span",
    "uwflow.report.maps": "map_at",
    "uwflow.report.peel": "accumulator_slices tank_views walls_alone",
    "uwflow.report.ranging": "beta_curve range_history ship_chart striation_picture",
    "uwflow.report.sound": "waveforms",
    "uwflow.report.spectrograms": "spectrogram_panels spectrum_curves",
    "uwflow.report.tracks": "track_over_time",
    "uwflow.report.waveguide": "mode_shapes transmission_loss",
}


@pytest.mark.parametrize(("path", "names"), (IN_PLACE | MOVED).items())
def test_a_released_path_gives_its_names(path, names):
    module = importlib.import_module(path)
    assert [name for name in names.split() if not hasattr(module, name)] == []


@pytest.mark.parametrize("path", MOVED)
def test_an_old_path_only_re_exports(path):
    module = importlib.import_module(path)
    _docstring, imported, listed = ast.parse(inspect.getsource(module)).body
    assert {alias.name for alias in imported.names} == set(ast.literal_eval(listed.value))
