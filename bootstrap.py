"""Set antena up in ``.venv`` beside this file, then run something there. It needs only Python.

python bootstrap.py demo       any antena command, with its arguments
python bootstrap.py test       the tests; further arguments go to pytest
python bootstrap.py docs       build the manual and the API reference as a site, in build/site
python bootstrap.py develop    only install, with every extra and the development tools
"""

# Whichever Python the user has runs this file, so it keeps to what Python 3.6 knows.
import hashlib
import json
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
# Each includes those before it.
PACKAGES = {"use": ["."], "document": [".", "--group", "docs"], "develop": [".[all]", "--group", "dev"]}
PURPOSES = {"docs": "document", "test": "develop", "develop": "develop"}
OLDEST_PYTHON = (3, 11)
TOO_OLD = "antena needs Python 3.11 or later, and this is " + platform.python_version() + "."
FETCHED_PYTHON = "3.12"  # it has wheels on the most systems
WITHOUT_WHEELS = ["antena", "hierplace", "kinet2pcb", "skidl"]  # plain Python; all else comes ready built
# What pip, uv or Python prints, and its cause. Windows translates the words, but not the numbers.
CAUSES = {
    r"No space left|quota exceeded|(os error|Errno|WinError) (28|112)\b": "The disk is full. Free 2 GB.",
    r"Permission denied|Read-only file|(os error|WinError) (5|32)\b": (
        "A file cannot be written. Close any antena that runs, or copy this folder to one of your own."
    ),
    r"CERTIFICATE_VERIFY_FAILED|invalid peer certificate": (
        "The server's certificate is not trusted. Check this computer's date. Behind a proxy, "
        "set SSL_CERT_FILE and PIP_CERT to the proxy's certificate file."
    ),
    r"error sending request|connection broken|network (was|connectivity is) disabled": (
        "The network cannot be reached, and the installation needs it once."
    ),
    r"Failed to build `obspy": (
        "ObsPy needs a C compiler here. On macOS, run: xcode-select --install. "
        "On Debian, run: sudo apt install gcc python3-dev"
    ),
}


class Failure(Exception):
    """A step of the installation failed. The text is what it printed."""


def run(*command: object) -> str:  # A syntax error here means Python 2: run python3 bootstrap.py
    """What a step of the installation prints."""
    variables = {**os.environ, "PIP_REQUIRE_VIRTUALENV": "0", "NO_COLOR": "1"}
    pipe = subprocess.PIPE
    done = subprocess.run(list(map(str, command)), cwd=ROOT, env=variables, stdout=pipe, stderr=pipe)
    if done.returncode:
        raise Failure((done.stdout + done.stderr).decode(errors="replace").strip())
    return done.stdout.decode(errors="replace")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def cause_of(printed: str) -> str:
    """The known cause of a failure, or nothing."""
    words = " ".join(printed.split())
    return next((cause for signs, cause in CAUSES.items() if re.search(signs, words)), "")


def imports(python: object, module: str) -> bool:
    """Whether this Python starts, and has the module."""
    try:
        run(python, "-E", "-c", f"import importlib.util as u; assert u.find_spec('{module}').origin")
    except (Failure, OSError):
        return False
    return True


def get_uv(scratch: Path) -> Path:
    """The installer, which can also find and fetch other Pythons."""
    python = next((python for python in (PYTHON, sys.executable) if imports(python, "pip")), None)
    if not python:
        if not imports(sys.executable, "ensurepip"):
            advice = "This Python has no pip. On Debian or Ubuntu, run: sudo apt install python3-venv"
            return Path(shutil.which("uv") or sys.exit(advice))
        run(sys.executable, "-m", "venv", scratch / "pip")
        python = scratch / "pip" / PYTHON.relative_to(ENVIRONMENT)
    pip = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--only-binary=:all:"]
    run(*pip, "--ignore-requires-python", "--no-user", "--target", scratch / "uv", "uv")
    return next(scratch.glob("uv/*/uv" + PYTHON.suffix))


def computer() -> str:
    """The system and processor whose wheels suit this computer best, as uv names them."""
    if platform.system() == "Windows":
        return "windows-x86_64"  # Windows on ARM emulates it, and lacks wheels of its own
    if platform.system() == "Darwin":  # an Intel Python on Apple silicon reports the wrong machine
        return "macos-aarch64" if "ARM64" in platform.version() else "macos-x86_64"
    return f"{platform.system().lower()}-{platform.machine()}"


def wheels_only() -> list:
    """The installer's options. To build Numba or SciPy would take an hour, and then fail."""
    names = WITHOUT_WHEELS
    if computer() not in ("windows-x86_64", "macos-aarch64", "linux-x86_64"):
        say(f"ObsPy has no wheel for {computer()}, so it is built here.")
        names = [*names, "obspy"]
    return ["--only-binary=:all:", *(f"--no-binary={name}" for name in names)]


def pythons(uv: Path) -> Iterator:
    """Each Python to try, with its name: that of ``.venv``, this one, the others here, a fetched one."""
    if imports(PYTHON, "antena"):
        yield PYTHON, "the Python of .venv"
    if sys.version_info >= OLDEST_PYTHON:
        yield sys.executable, f"Python {platform.python_version()}"
    else:
        say(TOO_OLD)
    tried = {os.path.realpath(sys.executable)}
    for found in json.loads(run(uv, "python", "list", "--only-installed", "--output-format=json")):
        path, parts = os.path.realpath(ROOT / found["path"]), found["version_parts"]
        if (parts["major"], parts["minor"]) >= OLDEST_PYTHON and path not in tried:
            tried.add(path)
            say(f"Trying {path}.")
            yield path, f"Python {found['version']}"
    request = FETCHED_PYTHON if "linux" in computer() else f"cpython-{FETCHED_PYTHON}-{computer()}"
    say(f"Fetching Python {FETCHED_PYTHON}, for antena's own use.")
    try:
        run(uv, "python", "install", "--no-bin", "--no-registry", request)
    except Failure as failure:
        sys.exit(
            f"{failure}\n\nNo Python here can install antena, and Python {FETCHED_PYTHON} could not be "
            f"fetched. Install Python {FETCHED_PYTHON} ({computer()}) yourself, and run this with it."
        )
    yield (
        run(uv, "python", "find", "--system", "--managed-python", request).strip(),
        f"Python {FETCHED_PYTHON}",
    )


def choose_python(uv: Path, packages: list, scratch: Path) -> object:
    """The first Python for which every package has a wheel. Nothing is changed until one is found."""
    printed = ""
    for python, name in pythons(uv):
        try:
            run(uv, "pip", "install", "--dry-run", "--python", python, "--target", scratch / "no", *packages)
            return python
        except Failure as failure:
            printed = " ".join(str(failure).split())
            lacking = re.search(r"Wheels are required for `(.+?)`|(\S+) has no wheels", printed)
            if cause_of(printed) or not lacking:
                raise
            say(f"{lacking[1] or lacking[2]} has no wheel for {name} on this system.")
    sys.exit(f"{printed}\n\nNo Python has every wheel for this system. See docs/installing.md.")


def make_paths_relative() -> None:
    """So that the folder may be moved, and because Python 3.11 on Windows misreads accents in these paths."""
    for file in ENVIRONMENT.glob("[Ll]ib/**/site-packages/*antena*.pth"):
        lines = file.read_text(encoding="utf-8").splitlines()
        paths = [os.path.relpath(file.parent / line, file.parent.resolve()) for line in lines]
        file.write_text("\n".join(paths), encoding="utf-8")


def install(purpose: str) -> None:
    """Install what the purpose needs, unless that is done, so that later runs work offline."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamps = [ENVIRONMENT / f"installed-to-{name}" for name in PACKAGES]
    enough = stamps[list(PACKAGES).index(purpose) :]
    if any(stamp.is_file() and stamp.read_text(encoding="ascii") == wanted for stamp in enough):
        if imports(PYTHON, "antena"):
            return
        say(".venv no longer works; its Python may have been removed or replaced.")
    say(f"Installing into {ENVIRONMENT}. This needs the network, once.")
    packages = [*wheels_only(), "pip", "--editable", *PACKAGES[purpose]]
    with tempfile.TemporaryDirectory(prefix=".installing-", dir=ROOT) as scratch:
        uv = get_uv(Path(scratch))
        python = choose_python(uv, packages, Path(scratch))
        if python != PYTHON:
            run(uv, "venv", "--clear", "--force", "--relocatable", "--python", python, ENVIRONMENT)
        run(uv, "pip", "install", "--quiet", "--python", PYTHON, *packages)
    make_paths_relative()
    # On all cores now, and not on one in the first command. The libraries' own tests would double the time.
    compile_all = ["-m", "compileall", "-qq", "-j0", "-x", r"[\\/]tests[\\/]", ".venv", "host", "firmware"]
    subprocess.call([str(PYTHON), "-Wignore", *compile_all], cwd=ROOT)
    enough[0].write_text(wanted, encoding="ascii")


def main(arguments: list) -> int:
    if not arguments:
        sys.exit(__doc__)
    try:
        install(PURPOSES.get(arguments[0], "use"))
    except (Failure, OSError) as failure:
        otherwise = TOO_OLD if sys.version_info < OLDEST_PYTHON else "The lines above say why."
        sys.exit(f"{failure}\n\nThe installation failed. {cause_of(str(failure)) or otherwise}")
    except KeyboardInterrupt:
        sys.exit("Stopped. The same command goes on from there.")
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command, which then ends in good order
    environment = {**os.environ, "PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"}
    python = str(PYTHON)
    if arguments[0] == "develop":
        return 0
    if arguments[0] == "docs":
        return subprocess.call([python, str(ROOT / "tools/build_site.py"), *arguments[1:]])
    if arguments[0] == "test":
        pytest = [python, "-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=loadfile"]
        return subprocess.call([*pytest, *arguments[1:]], cwd=ROOT, env=environment)
    environment["ANTENA_PROGRAM"] = f"python {sys.argv[0]}"
    return subprocess.call([python, "-m", "antena", *arguments], env=environment)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
