"""Teams of threads after a fork, and under limits that refuse them."""

import os
import subprocess
import sys

import pytest

PRELUDE = """
import ctypes, glob, importlib.util, os, re, resource, signal, sys

def solve(threads):
    import oftwave as ow
    grid, source = ow.Grid((150, 120), 0.2), ow.PointSource((3, 3))
    return ow.solve(grid, 1 + 0.2j, source, wavenumber=5, threads=threads).field

def status(key):
    return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def run(code):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + code], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("early", ["import oftwave", ""], ids=["imported", "not yet imported"])
@pytest.mark.slow
def test_a_fork_after_another_library_has_used_openmp(early):
    run(f"""
{early}
package = os.path.dirname(importlib.util.find_spec("oftwave").origin)
runtime, *_ = [*glob.glob(package + ".libs/libgomp*"), "libgomp.so.1"]  # a wheel brings its own
ctypes.CDLL(runtime).GOMP_parallel(ctypes.CDLL(None).getpid, None, 2, 0)
if not os.fork():
    signal.alarm(30)
    alone, before = solve(1), status("Threads")
    assert (solve(2) == alone).all()
    assert status("Threads") > before
    sys.exit()
assert os.wait()[1] == 0
""")


@pytest.mark.parametrize(("limit", "use"), [("AS", "VmSize"), ("DATA", "VmData")])
def test_a_limit_too_tight_for_the_threads_costs_only_threads(limit, use):
    run(f"""
alone = solve(1)
resource.setrlimit(resource.RLIMIT_{limit}, (1024 * status("{use}") + (24 << 20),) * 2)
assert (solve(8) == alone).all()
""")


@pytest.mark.parametrize(("setting", "turns"), [({}, 4000), ({"OMP_WAIT_POLICY": "passive"}, 0)])
def test_waiting_threads_spin_briefly_unless_the_user_chooses(setting, turns):
    kept = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    done = subprocess.run(
        [sys.executable, "-c", "import os, oftwave; assert 'GOMP_SPINCOUNT' not in os.environ"],
        env={**kept, **setting, "OMP_DISPLAY_ENV": "verbose"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert f"GOMP_SPINCOUNT = '{turns}'" in done.stderr
