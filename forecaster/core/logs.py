import logging
import os
import sys

import structlog
from structlog.typing import Processor


def keep_off_standard_output() -> None:
    """structlog's default is to print, which would spoil the output of a program that calls the library."""
    if not structlog.is_configured():
        structlog.configure(logger_factory=lambda *_: structlog.PrintLogger(sys.stderr))


def configure_logging(level: int = logging.INFO) -> None:
    """Log to standard error: JSON under systemd, and for people elsewhere."""
    under_systemd = "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty()
    shared: list[Processor] = [structlog.processors.add_log_level, structlog.processors.TimeStamper("iso", utc=True)]
    render: list[Processor] = (
        [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
        if under_systemd
        # A rich traceback would print local variables, and one of them may be a token.
        else [
            structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback)
        ]
    )
    structlog.configure(
        processors=[*shared, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        # Looked up at each call, because a progress bar swaps the stream while it is shown.
        logger_factory=lambda *_: structlog.PrintLogger(sys.stderr),
    )
    handler = logging.StreamHandler()
    formatter = structlog.stdlib.ProcessorFormatter
    handler.setFormatter(formatter(processors=[formatter.remove_processors_meta, *render], foreign_pre_chain=shared))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
