"""For tests that need root, a server or a program. They skip without it, except where everything is installed."""

import os

import pytest


def require(is_there, what):
    """Skip the test unless `is_there`. With MARUE_TESTS_MAY_NOT_SKIP set, as `.ci/run` sets it, fail instead."""
    if is_there:
        return
    if os.environ.get("MARUE_TESTS_MAY_NOT_SKIP"):
        pytest.fail(f"This test needs {what}, and may not skip here.")
    pytest.skip(f"It needs {what}.")
