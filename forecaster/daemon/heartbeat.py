import time


class Heartbeat:
    """When each job last made headway, by a clock that cannot jump."""

    def __init__(self) -> None:
        self._beats: dict[str, float] = {}

    def beat(self, job: str) -> None:
        self._beats[job] = time.monotonic()

    def stuck(self, after: float) -> list[str]:
        return [job for job, last in self._beats.copy().items() if time.monotonic() - last > after]
