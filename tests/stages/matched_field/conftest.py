import pytest

from benchmarks.tow_scenes import Trials


@pytest.fixture(scope="session")
def trials(tmp_path_factory):
    return Trials(str(tmp_path_factory.mktemp("tracking_store")))


@pytest.fixture(params=["sparse_tracking", "matched_field"])
def tracker(request):
    return request.param
