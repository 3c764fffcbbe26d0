"""What a benchmark needs to run this checkout beside the release, with or without AVX-512."""

import io
import os
import platform
import subprocess
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "0329fba"

_AVX2 = {
    "NUMBA_CPU_NAME": "x86-64-v3",
    "NUMBA_CPU_FEATURES": "+avx2,+fma",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}


def files_at(commit: str) -> dict[str, bytes]:
    """Every file of a commit, by its path."""
    git = subprocess.run(["git", "archive", "--format=zip", commit], cwd=ROOT, stdout=subprocess.PIPE)
    if git.returncode:
        raise SystemExit(f"git cannot read the commit {commit}")
    with zipfile.ZipFile(io.BytesIO(git.stdout)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if not name.endswith("/")}


def unpacked_release() -> Path:
    """The release's files. They stay under ``build``, so that its kernels are compiled once."""
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not (done := folder / "unpacked").exists():
        for name, data in files_at(RELEASE).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        done.touch()
    return folder


def environment(tree: Path = ROOT, avx2: bool = False) -> dict[str, str]:
    """For a process that runs the antena in ``tree``; ``avx2`` holds Numba, NumPy and OpenBLAS to AVX2."""
    if avx2 and platform.machine().lower() not in ("x86_64", "amd64"):
        raise SystemExit("only an x86 processor can be held to AVX2")
    paths = os.pathsep.join(map(str, (tree / "host", tree / "firmware", ROOT)))
    return {**os.environ, "PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "", **(_AVX2 if avx2 else {})}
