import pytest

from tests.novelty.life.plant import Site


@pytest.fixture(params=[(0.0, 0), (0.0, 1), (0.8, 0), (0.8, 1)], ids=str)
def kind(request):
    return request.param


@pytest.fixture
def plant(kind):
    return Site(*kind)
