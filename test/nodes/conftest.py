import pytest


@pytest.fixture
def ros(tmp_path):
    from support.ros import running_ros

    with running_ros(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """For tests that share one node, since starting it takes longer than they do."""
    from support.ros import running_ros

    with running_ros(tmp_path_factory.mktemp("ros")) as running:
        yield running
