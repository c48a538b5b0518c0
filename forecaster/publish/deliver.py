"""Send the outbox to InfluxDB."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import structlog

from forecaster.config import Config
from forecaster.core.errors import ForecasterError
from forecaster.store import outbox
from forecaster.store.database import Store

if TYPE_CHECKING:
    from forecaster.publish.influx import WriteError, Writer

BATCH_POINTS = 2000
"""Under the megabyte that proxies commonly allow."""
PASS_SECONDS = 60
"""A pass ends after this long, so that a backlog on a slow server does not hold up what has been issued since."""
_PATIENCE = 3
"""How many unexplained failures in a row show that the server is at fault, and not the points."""

log = structlog.get_logger()


@dataclass
class DeliveryReport:
    delivered: int = 0
    refused: int = 0
    """Points that the server will never accept, and that are not sent again."""
    waiting: int = 0
    error: str | None = None
    retry_after: int = 0
    """Seconds for which the server asked to be left alone."""


def deliver(store: Store, config: Config, now: int) -> DeliveryReport:
    """Send the outbox, freshest first. What cannot be sent stays, and the report says why."""
    report = DeliveryReport()
    if config.influxdb is None or not (queue := outbox.waiting(store)):
        return report
    from forecaster.publish.influx import WriteError, Writer

    try:
        with Writer(config.influxdb) as writer:
            _Pass(store, writer, now, report).send(queue)
    except ForecasterError as error:
        report.error = str(error)
        report.retry_after = error.retry_after if isinstance(error, WriteError) else 0
    outbox.note_attempt(store, now, report.error)
    if (report.error or report.refused) and (dropped := outbox.trim(store)):
        log.error("the outbox is full: its oldest points are given up", points=dropped)
    report.waiting = outbox.summary(store).waiting
    return report


class _Pass:
    """One go through the outbox. A point that is sent twice has the same values, so sending again is always safe."""

    def __init__(self, store: Store, writer: Writer, now: int, report: DeliveryReport) -> None:
        self.store, self.writer, self.now, self.report = store, writer, now, report
        self.deadline = time.monotonic() + PASS_SECONDS
        self.server_works = False
        self.unexplained = 0

    def send(self, queue: list[tuple[int, int]]) -> None:
        for ids in _batches(queue):
            parcels = outbox.read(self.store, ids)
            if len(parcels) > 1 and not self._write([line for parcel in parcels for line in parcel.lines]):
                with self.store.transaction():
                    for parcel in parcels:
                        self._settle(parcel, {})
                parcels = []
            for parcel in parcels:
                self._send_parcel(parcel)
                if time.monotonic() > self.deadline:
                    break
            if time.monotonic() > self.deadline:
                return

    def _write(self, points: list[str]) -> WriteError | None:
        """Return a failure that the points may have caused, and raise any other."""
        from forecaster.publish.influx import WriteError

        try:
            self.writer.write(points)
        except WriteError as error:
            if error.blames_points or error.status in (400, 500):
                return error
            raise
        self.server_works, self.unexplained = True, 0
        return None

    def _is_refusal(self, error: WriteError) -> bool:
        return error.blames_points or (error.status == 400 and self.server_works)

    def _send_parcel(self, parcel: outbox.Parcel) -> None:
        failures = dict(self._failures(parcel.lines))
        for error in failures.values():
            # Keep a parcel unless its points are surely at fault, but let the others pass it.
            if not self._is_refusal(error):
                self.report.error = str(error)
                return
        self._settle(parcel, {line: str(error) for line, error in failures.items()})

    def _failures(self, points: list[str]) -> Iterator[tuple[str, WriteError]]:
        """Send points, halving what fails until it is small enough or the culprits are found."""
        if not (error := self._write(points)):
            return
        if len(points) > 1 and error.status != 500:
            yield from self._failures(points[: len(points) // 2])
            yield from self._failures(points[len(points) // 2 :])
            return
        if not self._is_refusal(error):
            self.unexplained += 1
            if self.unexplained >= _PATIENCE:
                raise error
        yield from ((line, error) for line in points)

    def _settle(self, parcel: outbox.Parcel, refusals: dict[str, str]) -> None:
        outbox.settle(self.store, parcel, refusals, self.now)
        self.report.delivered += len(parcel.lines) - len(refusals)
        self.report.refused += len(refusals)
        if refusals:
            log.warning("points refused", site=parcel.site, points=len(refusals), why=next(iter(refusals.values())))


def _batches(queue: list[tuple[int, int]]) -> Iterator[list[int]]:
    ids, total = [], 0
    for parcel_id, points in queue:
        ids.append(parcel_id)
        total += points
        if total >= BATCH_POINTS:
            yield ids
            ids, total = [], 0
    if ids:
        yield ids
