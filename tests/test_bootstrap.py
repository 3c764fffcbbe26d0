"""bootstrap.py on a small project, with the real pip and uv, and a folder of wheels for a network."""

import os
import shutil
import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bootstrap

uv = pytest.importorskip("uv")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-in for uv's wheel is a shell script")

PROJECT = """
[build-system]
requires = []
build-backend = "backend"
backend-path = ["."]

[project]
name = "antena"
version = "1"
dependencies = ["{0}"]
"""
BACKEND = """
import shutil

def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    return shutil.copy("antena-1-py3-none-any.whl", wheel_directory).rpartition("/")[2]
"""


def write_wheel(folder, name, files=(), tag="py3-none-any", requires=""):
    about = f"{name}-1.dist-info"
    files = dict(files) | {
        f"{about}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{requires}",
        f"{about}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
    }
    files[f"{about}/RECORD"] = "".join(f"{path},,\n" for path in [*files, f"{about}/RECORD"])
    with zipfile.ZipFile(folder / f"{name}-1-{tag}.whl", "w") as wheel:
        for path, text in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100755 << 16
            wheel.writestr(entry, text)


def require(project, name):
    (project / "pyproject.toml").write_text(PROJECT.format(name))
    paths = {"_antena.pth": str(project / "host")}
    write_wheel(project, "antena", paths, requires=f"Requires-Dist: {name}\n")


@pytest.fixture
def project(tmp_path, monkeypatch):
    wheels, project = tmp_path / "wheels", tmp_path / "volcán 1"
    (project / "host/antena").mkdir(parents=True)
    (project / "host/antena/__init__.py").touch()
    (project / "host/antena/__main__.py").write_text("import sys; print(__file__, *sys.argv[1:])")
    (project / "backend.py").write_text(BACKEND)
    shutil.copy(bootstrap.__file__, project)
    require(project, "ready")
    wheels.mkdir()
    write_wheel(wheels, "uv", {"uv-1.data/scripts/uv": f'#!/bin/sh\nexec "{uv.find_uv_bin()}" "$@"\n'})
    write_wheel(wheels, "pip")
    write_wheel(wheels, "ready")
    write_wheel(wheels, "elsewhere", tag="cp39-cp39-win32")
    (wheels / "elsewhere-1.tar.gz").write_text("a source that must not be built")
    (tmp_path / "uv.toml").write_text(f"no-index = true\nfind-links = ['{wheels}']\n")
    for name in [name for name in os.environ if name.startswith(("PIP_", "UV_", "PYTHONPATH"))]:
        monkeypatch.delenv(name)
    variables = {
        "PATH": tmp_path / "programs",
        "PIP_CONFIG_FILE": os.devnull,
        "PIP_NO_INDEX": 1,
        "PIP_FIND_LINKS": wheels,
        "UV_CONFIG_FILE": tmp_path / "uv.toml",
        "UV_CACHE_DIR": tmp_path / "cache",
        "UV_PYTHON_INSTALL_DIR": tmp_path / "pythons",
        "UV_PYTHON_DOWNLOADS": "never",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    return project


def start(project, before="", python=sys.executable):
    code = f"import sys\n{before}\nimport bootstrap\nsys.exit(bootstrap.main(['demo']))"
    done = subprocess.run([python, "-c", code], cwd=project, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    assert not list(project.glob(".installing*"))
    assert bool(done.returncode) != (done.stdout == f"{project / 'host/antena/__main__.py'} demo\n")
    return done


def test_it_installs_once_survives_a_move_and_mends_a_broken_environment(project):
    assert start(project).returncode == 0
    moved = project.rename(project.with_name("moved"))
    done = start(moved)
    assert (done.returncode, done.stderr) == (0, "")

    require(moved, "ready")  # the project's ready-made wheel names its folder
    (moved / ".venv/bin/python").unlink()
    done = start(moved)
    assert done.returncode == 0
    assert ".venv no longer works" in done.stderr


def test_a_missing_wheel_is_named_and_the_old_environment_stays(project):
    start(project)
    (project / ".venv/mine").touch()
    require(project, "elsewhere")
    done = start(project)
    assert "elsewhere has no wheel for Python 3." in done.stderr
    assert "Install Python 3.12" in done.stderr
    assert "cannot be reached" not in done.stderr
    assert (project / ".venv/mine").exists()


def test_an_old_python_hands_over_to_a_newer_one(project, tmp_path):
    newer = tmp_path / "programs/python3"
    newer.parent.mkdir()
    newer.symlink_to(os.path.realpath(sys.executable))
    old = tmp_path / "old"
    old.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    old.chmod(0o755)
    done = start(project, f"import bootstrap; sys.version_info = (3, 8); sys.executable = '{old}'")
    assert done.returncode == 0
    assert "needs Python 3.11 or later" in done.stderr


def test_the_network_is_blamed_when_it_is_down(project, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        index = f"http://127.0.0.1:{closed.getsockname()[1]}"
        Path(os.environ["UV_CONFIG_FILE"]).write_text(f"index-url = '{index}'\n")
        monkeypatch.setenv("UV_HTTP_RETRIES", "0")
        assert "The network cannot be reached" in start(project).stderr


def test_a_python_without_pip_is_told_what_to_install(project):
    assert "python3-venv" in start(project, "import bootstrap; bootstrap.imports = lambda *_: False").stderr


@pytest.mark.parametrize(
    ("printed", "cause"),
    [
        ("failed to write: No space left on\n  device (os error 28)", "disk is full"),
        ("Espacio en disco insuficiente. (os error 112)", "disk is full"),
        ("[Errno 30] Read-only file system: '.installing-a'", "cannot be written"),
        ("[WinError 5] Acceso denegado", "cannot be written"),
        ("error sending request for url\n cause: invalid peer certificate: UnknownIssuer", "certificate"),
        ("Retrying after connection broken by 'NewConnectionError'", "network"),
    ],
)
def test_the_cause_is_read_from_what_the_installer_prints(printed, cause):
    assert cause in bootstrap.cause_of(printed)


@pytest.mark.parametrize(
    ("system", "machine", "version", "wheels", "builds_obspy"),
    [
        ("Windows", "ARM64", "10.0", "windows-x86_64", False),
        ("Darwin", "x86_64", "root:xnu/RELEASE_ARM64_T6000", "macos-aarch64", False),
        ("Darwin", "x86_64", "root:xnu/RELEASE_X86_64", "macos-x86_64", True),
        ("Linux", "aarch64", "#1 SMP", "linux-aarch64", True),
    ],
)
def test_each_computer_gets_wheels_that_exist(system, machine, version, wheels, builds_obspy, monkeypatch):
    for name, value in {"system": system, "machine": machine, "version": version}.items():
        monkeypatch.setattr(bootstrap.platform, name, lambda value=value: value)
    assert bootstrap.computer() == wheels
    assert ("--no-binary=obspy" in bootstrap.wheels_only()) == builds_obspy
