"""Kernels in processes of their own, as after an install or an update."""

import os
import subprocess
import sys

import pytest

HELPER = """
from antena.core.kernels import inlined

@inlined
def scaled(value, times):
    return {} * value * times
"""
KERNEL = """
import numpy as np
from antena.core.kernels import allocating_kernel
from antena_trial_helper import scaled

@allocating_kernel
def row(count):
    return np.empty(count)

@allocating_kernel
def total(count):
    return scaled(len(row(count)), 1) + scaled(count, 2)

def main():
    result = total(1) * len(row(1))  # a kernel that is called both from another and from Python
    print(result, len(total.entry.stats.cache_misses), len(scaled._callee.overloads))
"""
RUN = """
import subprocess, sys
from antena.core.kernels import compile_notice

work = "import trial; trial.main()"
with compile_notice():
    workers = [subprocess.Popen([sys.executable, "-c", work]) for _ in range(int(sys.argv[1]))]
    sys.exit(any([worker.wait() for worker in workers]))
"""
COMPILED, LOADED = "1 1", "0 0"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "antena_trial_helper.py").write_text(HELPER.format(1))
    (tmp_path / "trial.py").write_text(KERNEL)

    def run(workers=1, **variables):
        variables = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"} | variables
        command = [sys.executable, "-c", RUN, str(workers)]
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return sorted(done.stdout.splitlines()), done.stderr.splitlines()

    return run


def test_one_worker_compiles_and_says_so_and_an_update_is_noticed(run, tmp_path):
    results, [notice] = run(workers=2)
    assert results == [f"3 {LOADED}", f"3 {COMPILED}"]
    assert "only the first time" in notice
    assert run() == ([f"3 {LOADED}"], [])
    (tmp_path / "antena_trial_helper.py").write_text(HELPER.format(2))
    assert run() == ([f"6 {COMPILED}"], [notice])


def test_a_cache_that_was_cut_short_is_made_again(run, tmp_path):
    run()
    [index] = tmp_path.glob("__pycache__/*total*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert run()[0] == [f"3 {COMPILED}"]
    assert run()[0] == [f"3 {LOADED}"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows names the user's folder, whatever HOME says")
def test_with_no_folder_for_a_cache_the_kernels_still_run(run, tmp_path):
    (blocked := tmp_path / "__pycache__").touch()  # a file, which stops root too
    results, [notice] = run(workers=2, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert results == [f"3 {COMPILED}"] * 2
    assert "NUMBA_CACHE_DIR" in notice


def test_an_untried_numba_is_used_plainly_and_an_update_is_still_noticed(run, tmp_path):
    (tmp_path / "trial.py").write_text(f"import numba\nnumba.__version__ = '9.0.0'\n{KERNEL}")
    assert run()[0] == ["3 1 2"]  # Numba itself compiles the helper for each constant
    (tmp_path / "antena_trial_helper.py").write_text(HELPER.format(2))
    assert run()[0] == ["6 1 2"]
    assert run()[0] == [f"6 {LOADED}"]
