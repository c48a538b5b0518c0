import subprocess
import sys

FORECASTER = [sys.executable, "-m", "forecaster"]


def forecaster(*arguments, timeout=600, **options):
    """Run the command as a user would."""
    command = [*FORECASTER, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, check=False, **options)
