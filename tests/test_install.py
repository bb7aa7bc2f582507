"""Installed outside the checkout, with only the dependencies that the package declares."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.emulator.processes import sets
from tests.emulator.running import ROOT, run
from tests.installing import PIP, build_wheel, copy_source, plugin_package, succeed

pytestmark = pytest.mark.slow

SHORT = {"traffic.packets": 4}
NOBODY = 65534


@pytest.fixture(scope="module")
def digest():
    return run(SHORT, "chain3")["digest"]


@pytest.fixture(scope="module")
def place():
    """A folder that any user can reach, which pytest's own are not."""
    with tempfile.TemporaryDirectory(prefix="uwnet-install-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def venv(place):
    succeed(sys.executable, "-m", "venv", "--without-pip", place / "venv")
    pip(place / "venv", "install", "--no-compile", build_wheel(place))
    return place / "venv"


def pip(venv, *words):
    succeed(*PIP, "--python", venv / "bin" / "python", *words, umask=0o022)


def run_chain3(command, folder, *words, **more):
    done = succeed(*command, "run", "chain3", *sets(SHORT), "--json", *words, cwd=folder, **more)
    summary = json.loads(done.stdout)
    assert summary["complete"] and len(summary["processes"]) == 6
    return summary, done.stderr


def test_a_wheel_runs_a_shipped_topology_and_writes_its_report(venv, tmp_path, digest):
    where = succeed(venv / "bin/python", "-c", "import uwnet; print(uwnet.__file__)", cwd=tmp_path)
    assert Path(where.stdout.strip()).is_relative_to(venv)
    summary, _ = run_chain3([venv / "bin/uwnet"], tmp_path)
    assert summary["digest"] == digest
    assert (tmp_path / summary["folder"] / "report.html").exists()

    succeed(venv / "bin/uwnet", "init", "mine.yaml", cwd=tmp_path)
    succeed(venv / "bin/uwnet", "compose", "mine.yaml", cwd=tmp_path)
    for name in ("Dockerfile", "relay.py", "end_node.py"):
        written = tmp_path / "mine-compose" / "nodes" / name
        assert written.read_bytes() == (ROOT / "nodes" / name).read_bytes()


def test_a_protocol_is_found_through_its_entry_point(venv, tmp_path, digest):
    pip(venv, "install", "--no-deps", plugin_package(tmp_path / "package"))
    words = "--set", "protocol.name=loud-pnc", "--no-report"
    summary, printed = run_chain3([venv / "bin/uwnet"], tmp_path, *words)
    assert summary["digest"] == digest
    for name in ("a", "r1", "r2", "r3", "b"):
        assert f"loud-pnc starts at {name}\n" in printed


def python_for(who):
    """This Python, or the system's of the same version if this one is in a private folder."""
    system = shutil.which("python{}.{}".format(*sys.version_info), path=os.defpath)
    for python in filter(None, [os.path.realpath(sys.executable), system]):
        try:
            if subprocess.run([python, "-c", "import ssl"], cwd="/", **who).returncode == 0:
                return python
        except PermissionError:
            continue
    return pytest.skip("needs a Python that another user may run")


def test_a_user_without_a_home_runs_a_read_only_install(venv, place, digest):
    who = {"user": NOBODY, "group": NOBODY, "extra_groups": []} if os.getuid() == 0 else {}
    (packages,) = venv.glob("lib/*/site-packages")
    home, work = place / "home", place / "work"
    for folder, mode in ((home, 0o555), (work, 0o777), (work / "tmp", 0o777)):
        folder.mkdir()
        folder.chmod(mode)
    shutil.rmtree(packages / "uwnet/__pycache__/kernels", ignore_errors=True)
    variables = {"PYTHONPATH": packages, "HOME": home, "TMPDIR": work / "tmp"}
    command = [python_for(who), "-S", "-m", "uwnet"]
    succeed("chmod", "-R", "a-w", venv)
    try:
        first, printed = run_chain3(command, work, env=variables, **who)
        assert "compiling" in printed and "Traceback" not in printed
        second, printed = run_chain3(command, work, "--no-report", env=variables, **who)
        assert "compiling" not in printed
    finally:
        succeed("chmod", "-R", "u+w", venv)
    assert first["digest"] == second["digest"] == digest
    assert (work / first["folder"] / "report.html").stat().st_uid != 0
    assert not any(home.iterdir()) and not (packages / "uwnet/__pycache__/kernels").exists()


def test_an_install_from_a_git_url_runs(venv, tmp_path, digest):
    source = copy_source(tmp_path / "source")
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    succeed(*git, "init")
    succeed(*git, "add", ".")
    succeed(*git, "commit", "--no-gpg-sign", "--no-verify", "--message", "Everything")
    pip(venv, "uninstall", "--yes", "uwnet-emulator")
    assert not (venv / "bin/uwnet").exists()
    pip(venv, "install", f"git+{source.as_uri()}")
    shutil.rmtree(source)
    summary, _ = run_chain3([venv / "bin/uwnet"], tmp_path, "--no-report")
    assert summary["digest"] == digest
