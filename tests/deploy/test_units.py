import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployment import ROOT, read_unit
from tests.support.needs import program

UNITS = ROOT / "systemd"
SERVICE = read_unit(UNITS / "forecaster.service")


def analyze(*arguments):
    return subprocess.run([program("systemd-analyze"), *arguments], capture_output=True, text=True)


@pytest.fixture
def units(tmp_path):
    """A copy whose programs exist, as `verify` demands."""
    for unit in UNITS.glob("*.service"):
        text = re.sub(r"(?m)^(Exec\w+)=\S+", rf"\1={shutil.which('true')}", unit.read_text())
        (tmp_path / unit.name).write_text(text)
    return tmp_path


def verify(units):
    return analyze("verify", "--recursive-errors=no", "--man=no", *units.glob("*.service"))


@pytest.mark.parametrize("gpu", [False, True])
def test_the_units_are_valid_and_confined(units, gpu):
    if gpu:
        (units / "forecaster.service.d").mkdir()
        shutil.copy(UNITS / "gpu.conf", units / "forecaster.service.d")
    verified = verify(units)
    assert (verified.returncode, verified.stderr) == (0, "")
    for name in ("forecaster-retrain.service", "forecaster.service"):
        rated = analyze("security", "--offline=true", "--threshold=29", units / name)
        assert rated.returncode == 0, rated.stdout
    assert ("has no access to hardware devices" in rated.stdout) is not gpu


def test_the_gpus_device_file_is_made_with_privileges_and_missed_aloud():
    drop_in = read_unit(UNITS / "gpu.conf")
    make, look = drop_in["ExecStartPre"]
    assert re.fullmatch(r"-\+\S+/nvidia-modprobe .*-u", make)
    assert drop_in["DeviceAllow"][0].endswith("m")
    for device, said in {"/dev/null": False, "/dev/absent": True}.items():
        command = shlex.split(look.removeprefix("-").replace("/dev/nvidia-uvm", device))
        assert (b"the CPU will train" in subprocess.check_output(command)) == said


def test_verifying_finds_a_misspelt_key(units):
    with (units / "forecaster.service").open("a") as unit:
        unit.write("[Service]\nWatchdogSecs=1\n")
    assert verify(units).returncode


def test_the_sandbox_leaves_what_no_system_call_shows():
    assert not {"MemoryDenyWriteExecute", "ProcSubset", "PrivateNetwork", "IPAddressDeny", "TasksMax"} & set(SERVICE)
    assert SERVICE["OOMPolicy"] == ["continue"]


def calls_in(names):
    for name in names:
        if name.startswith("@"):
            lines = [line.strip() for line in analyze("syscall-filter", name).stdout.splitlines()[1:]]
            yield from calls_in(line for line in lines if line and not line.startswith("#"))
        else:
            yield name


def allowed_calls():
    allowed = set()
    for line in SERVICE["SystemCallFilter"]:
        calls = set(calls_in(line.removeprefix("~").split()))
        allowed = allowed - calls if line.startswith("~") else allowed | calls
    return allowed


def test_the_work_stays_within_the_filters_and_the_writable_folders(tmp_path):
    cache, private, trace = tmp_path / "cache", tmp_path / "tmp", tmp_path / "trace"
    private.mkdir()
    cache_folder = f"/var/cache/{SERVICE['CacheDirectory'][0]}"
    environment = dict(line.replace(cache_folder, str(cache)).split("=") for line in SERVICE["Environment"])
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(private), "PYTHONDONTWRITEBYTECODE": "1"}
    unwatched = ",".join(f"?{call}" for call in allowed_calls() - {"socket", "openat", "mkdir"})
    strace = [program("strace"), "-f", "--seccomp-bpf", "-qq", "-e", "signal=none", "-e", f"trace=!{unwatched}"]
    work = [sys.executable, Path(__file__).with_name("sandboxed_work.py")]
    subprocess.run([*strace, "-o", trace, *work], env=os.environ | environment, check=True)

    calls = trace.read_text()
    assert set(re.findall(r"(?m)^\d+ +(\w+)\(", calls)) <= allowed_calls()
    families = set(re.findall(r"socket\((AF_\w+)", calls))
    assert "AF_INET" in families
    assert families <= set(SERVICE["RestrictAddressFamilies"][0].split())
    written = re.findall(r'(?:openat\(AT_FDCWD, (?="[^"]*", O_(?:WRONLY|RDWR))|mkdir\()"([^"]*)"', calls)
    writable = (str(cache), str(private), "/dev/shm/", "/dev/null", "/proc/self/")
    assert [path for path in written if not path.startswith(writable)] == []
    assert list(cache.glob("numba/**/*.nbi"))
    assert list(cache.glob("matplotlib/fontlist*"))
