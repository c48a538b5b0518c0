"""What a test does when a server, a tool or the real data is absent."""

import os
import shutil

import pytest


def unavailable(reason):
    """Skip, or fail where everything is meant to be installed."""
    if os.environ.get("FORECASTER_REQUIRE_ALL"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def program(name):
    """Return the path of an installed program."""
    return shutil.which(name) or unavailable(f"{name} is not installed")
