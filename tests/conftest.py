import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="session")
def _one_thread_per_test_process():
    """The suite runs in several processes, whose BLAS threads would fight for the cores."""
    with threadpool_limits(1):
        yield
