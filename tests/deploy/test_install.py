"""The install script under a prefix. The dependencies are borrowed from the tests' own environment."""

import os
import pwd
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

from forecaster.config import load_config
from tests.support.deployment import DEPLOY, ROOT, read_unit
from tests.support.needs import program, unavailable

# pip reads PIP_NO_BUILD_ISOLATION as the value of "build isolation".
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_NO_COMPILE": "0"}
PACKAGES = f"lib/python{sysconfig.get_python_version()}/site-packages"


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | OFFLINE, **options)


def install(checkout, prefix, *options):
    done = run(checkout / "deploy/install.sh", "--prefix", prefix, *options)
    assert done.returncode == 0, done.stderr


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def test_an_upgrade_replaces_the_code_and_keeps_the_rest(tmp_path):
    checkout, prefix = tmp_path / "a checkout", tmp_path / "root"
    for name in ("forecaster", "deploy", "systemd", "configs", "docs"):
        shutil.copytree(ROOT / name, checkout / name, ignore=shutil.ignore_patterns("__pycache__", ".env", "site"))
    for name in ("pyproject.toml", "README.md", "constraints.txt"):
        shutil.copy(ROOT / name, checkout)
    venv, settings = prefix / "opt/forecaster/venv", prefix / "etc/forecaster/forecaster.toml"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    (venv / PACKAGES / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    package = venv / PACKAGES / "forecaster"
    (checkout / "forecaster/old.py").touch()
    cloned = files(checkout)

    install(checkout, prefix, "--gpu")
    assert files(checkout) == cloned
    shipped = {path.relative_to(checkout / "forecaster") for path in files(checkout / "forecaster")}
    assert shipped <= {path.relative_to(package) for path in files(package)}
    assert load_config(settings).state_dir.resolve() == prefix / "var/lib/forecaster"
    token = Path(read_unit(prefix / "etc/systemd/system/forecaster.service")["LoadCredential"][0].partition(":")[2])
    variables = Path(read_unit(prefix / "etc/systemd/system/forecaster.service")["EnvironmentFile"][0][1:])
    assert token.stat().st_mode & 0o777 == variables.stat().st_mode & 0o777 == 0o640
    variables.write_text("OPEN_METEO_KEY=secret")

    token.write_text("secret")
    settings.write_text(settings.read_text().replace("my-farm", "mesa"))
    command = prefix / "usr/local/bin/forecaster"
    assert run(command, "retrain", "--no-wait", cwd=tmp_path).stdout == "mesa: queued\n"
    kept = {path: path.read_bytes() for path in [settings, token, variables, *files(prefix / "var/lib")]}
    assert prefix / "var/lib/forecaster/forecaster.db" in kept
    (checkout / "forecaster/old.py").rename(checkout / "forecaster/new.py")

    install(checkout, prefix)
    assert (package / "new.py").exists()
    assert not (package / "old.py").exists()
    assert {path: path.read_bytes() for path in kept} == kept
    assert (prefix / "etc/systemd/system/forecaster.service.d/gpu.conf").exists()
    units = list(prefix.glob("etc/systemd/system/*.service"))
    verified = run(program("systemd-analyze"), "verify", "--recursive-errors=no", "--man=no", *units)
    assert (len(units), verified.returncode, verified.stderr) == (2, 0, "")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--python", "false"], "not Python 3.11 or later"),
        (["--user", "no-such-user"], "there is no user no-such-user"),
        (["--user"], "--user needs a value"),
        (["--cuda"], "unknown option --cuda"),
        (["--prefix", "with space"], "--prefix may hold only"),
    ],
)
def test_a_bad_option_installs_nothing(tmp_path, options, cause):
    done = run(DEPLOY / "install.sh", "--prefix", tmp_path / "root", *options, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.fixture
def command():
    """The installed command of the user nobody, around a program that says how it was run."""
    if os.geteuid():
        unavailable("only root can become another user")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        wrapper = (DEPLOY / "forecaster.sh").read_text().replace("user=forecaster", "user=nobody")
        wrapper = wrapper.replace(
            read_unit(ROOT / "systemd/forecaster.service")["EnvironmentFile"][0][1:], f"{name}/env"
        )
        scripts = {
            "forecaster": wrapper.replace("/opt/forecaster/venv/bin/forecaster", f"{folder}/program"),
            "program": '#!/bin/sh\nid -u; pwd; printf "%s\\n" "$@"; env\n',
        }
        for script, text in scripts.items():
            (folder / script).write_text(text)
            (folder / script).chmod(0o755)
        (folder / "private").mkdir(0o700)
        yield folder / "forecaster"


def test_root_works_on_the_state_as_the_service_does(command):
    lines = run(command, "status", "--site", "two words", cwd=command.with_name("private")).stdout.splitlines()
    assert lines[:5] == [str(pwd.getpwnam("nobody").pw_uid), "/", "status", "--site", "two words"]
    service = read_unit(ROOT / "systemd/forecaster.service")
    assert {*service["Environment"], f"FORECASTER_CONFIG={service['ExecStart'][0].split()[-1]}"} <= set(lines)


def test_a_command_has_the_services_variables(command):
    command.with_name("env").write_text("# A=1\n\nOPEN_METEO_KEY=a=b\r\n B = \"two words\" \nC='$HOME'\nD=last")
    lines = run(command, "check", cwd="/").stdout.splitlines()
    assert {"OPEN_METEO_KEY=a=b", "B=two words", "C=$HOME", "D=last"} <= set(lines)
    assert "A=1" not in lines


def test_another_user_may_inspect_but_needs_sudo_for_the_state(command):
    assert run(command, "inspect", "file.csv", user=1, cwd="/").stdout.startswith("1\n")
    assert run(command, "status", "--help", user=1, cwd="/").stdout.startswith("1\n")
    refused = run(command, "status", user=1, cwd="/")
    assert refused.returncode == 1
    assert "sudo" in refused.stderr


def test_the_scripts_pass_shellcheck():
    checked = run(program("shellcheck"), *DEPLOY.glob("*.sh"))
    assert checked.returncode == 0, checked.stdout
