"""Score a backtest, and show it to people."""

from forecaster.backtest.report.evidence import Evidence, Modes
from forecaster.backtest.report.files import write_report
from forecaster.backtest.report.picture import draw_fan
from forecaster.backtest.report.summary import summary_table

__all__ = ["Evidence", "Modes", "draw_fan", "summary_table", "write_report"]
