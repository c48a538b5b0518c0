"""Score a backtest, and show it to people."""

from forecaster.backtesting.report.evidence import Evidence, Modes
from forecaster.backtesting.report.files import write_report
from forecaster.backtesting.report.picture import draw_fan
from forecaster.backtesting.report.summary import summary_table

__all__ = ["Evidence", "Modes", "draw_fan", "summary_table", "write_report"]
