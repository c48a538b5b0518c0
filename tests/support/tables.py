"""Write small tables, and read them as a source does."""

import os
import time
from dataclasses import dataclass

import pandas as pd
import pytest

from forecaster.core.clock import iso, parse_time
from forecaster.core.site import Site
from tests.support.providers import source


@dataclass
class Read:
    frame: pd.DataFrame
    rejected: int
    reasons: list

    @property
    def spans(self):
        return [(iso(start), iso(end)) for start, end in zip(self.frame["start"], self.frame["end"], strict=True)]

    @property
    def ends(self):
        return [end for _, end in self.spans]

    @property
    def seconds(self):
        return (self.frame["end"] - self.frame["start"]).tolist()

    @property
    def ghi(self):
        return self.frame["ghi"].tolist()

    def at(self, end):
        [row] = self.frame[self.frame["end"] == parse_time(end)].to_dict("records")
        return row


def table_source(path, zone="UTC", **settings):
    return source(None, Site("farm", 40, -88, 200, zone), **{"kind": "table", "label": "end", "path": path, **settings})


def read_parts(parts):
    blocks = [rows for part in parts for rows in part.read()]
    frame = pd.concat([rows.frame for rows in blocks], ignore_index=True) if blocks else pd.DataFrame()
    return Read(frame, sum(rows.rejected for rows in blocks), [reason for rows in blocks for reason in rows.reasons])


def read_table(path, zone="UTC", **settings):
    """`zone` is the site's."""
    return read_parts(table_source(path, zone, **settings).parts(0, {}))


def finished(path, content):
    """Write a file that was last touched an hour ago."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (time.time() - 3600,) * 2)
    return path


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


@pytest.fixture
def read_lines(tmp_path):
    """Read a finished file of the lines given."""
    return lambda *rows, **settings: read_table(finished(tmp_path / "logger.csv", lines(*rows)), **settings)
