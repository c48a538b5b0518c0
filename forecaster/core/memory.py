import ctypes
import sys


def release_freed_memory() -> None:
    """glibc keeps the gaps that large tables leave behind: 400 MB over a backtest of a year of quarter hours."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
