"""Fixtures for all tests."""

import importlib
import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits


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
