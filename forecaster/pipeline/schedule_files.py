"""A schedule as a file, and which of a site's files are due."""

import io
from datetime import datetime, time
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import structlog

from forecaster.config import Config, SiteSettings
from forecaster.config.schedules import ScheduleFileSettings
from forecaster.core.files import write_whole
from forecaster.pipeline.schedule import Schedule, make_schedule
from forecaster.store.database import Store

log = structlog.get_logger()


def as_bytes(schedule: Schedule, form: str) -> bytes:
    """A workbook has the same text for times as the CSV, since a spreadsheet's own dates cannot hold an offset."""
    rows = schedule.rows
    if form == "csv":
        return rows.to_csv(index=False, float_format=f"%.{schedule.decimals}f", lineterminator="\n").encode()
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as book:
        rows.to_excel(book, sheet_name=str(schedule.day), index=False, freeze_panes=(1, 0))
        sheet = book.sheets[str(schedule.day)]
        for cells in sheet.columns:
            sheet.column_dimensions[cells[0].column_letter].width = 2 + max(len(str(cell.value)) for cell in cells)
    return content.getvalue()


def save(schedule: Schedule, path: Path) -> None:
    write_whole(path, as_bytes(schedule, path.suffix[1:].lower()))


def due(settings: ScheduleFileSettings, zone: str, now: int) -> int | None:
    """Return the last of its times that has come on the present local day.

    One that the clocks repeat comes once, and one that they skip comes as long after the change as it lay within it.
    """
    today = datetime.fromtimestamp(now, ZoneInfo(zone))
    times = (int(datetime.combine(today, time.fromisoformat(at), today.tzinfo).timestamp()) for at in settings.at)
    return max((each for each in times if each <= now), default=None)


def write_due(
    store: Store, config: Config, site: SiteSettings, settings: ScheduleFileSettings, due_at: int, now: int
) -> None:
    schedule = make_schedule(store, config, site, settings, settings.day, now)
    at = datetime.fromtimestamp(due_at, ZoneInfo(site.timezone)).strftime("%Y%m%dT%H%M")
    path = settings.folder / settings.named(site.name, str(schedule.day), at)
    save(schedule, path)
    log.info("schedule written", site=site.name, file=str(path), late_seconds=now - due_at)
    for warning in schedule.warnings:
        log.warning("the schedule is in doubt", site=site.name, why=warning)
