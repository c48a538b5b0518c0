from tests.support.providers import decoded  # noqa: F401
from tests.support.replay import hasty, replay  # noqa: F401
