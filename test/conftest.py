"""Fixtures for all tests, and the choice of those that run without `--all`."""

import gc
import importlib
import os
from collections import defaultdict
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run what is marked slow or thinned")


def pytest_collection_modifyitems(config, items):
    if config.getoption("all") or config.getoption("keyword") or "::" in "".join(config.args):
        return
    values, kept, left = defaultdict(dict), [], []
    for item in items:
        diagonal = 0
        if item.get_closest_marker("thinned"):
            # Every third diagonal of the grid of cases, so that each argument still varies.
            for name, value in item.callspec.params.items():
                seen = values[item.function, name]
                diagonal += seen.setdefault(repr(value), len(seen))
        (left if diagonal % 3 or item.get_closest_marker("slow") else kept).append(item)
    config.hook.pytest_deselected(items=left)
    items[:] = kept


@pytest.fixture
def recwarn(recwarn):
    """Without the warnings that collecting an earlier test's garbage may give."""
    gc.collect()
    recwarn.clear()
    return recwarn


@pytest.fixture(scope="session")
def shared_data():
    """The folder of reference data beside the checkout, which is no part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"the reference data is not at {folder}")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep generated code out of the user's cache, in child processes too. Workers share it."""
    folder = tmp_path_factory.getbasetemp()
    run = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOFTMPC_CACHE", str(run / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Idle BLAS threads would spin on the other worker's core. Child processes are left alone."""
    importlib.import_module("scipy.linalg")  # only a loaded library can be limited
    with threadpool_limits(1):
        yield
