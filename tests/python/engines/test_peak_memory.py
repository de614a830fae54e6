"""Peak memory a point, measured in a fresh process (Linux)."""

import subprocess
import sys

import pytest

SCRIPT = """
import math, oftwave as ow

def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])

def solve(nodes):
    lens = ow.media.Luneburg((20, 20, 20), 15)
    return ow.solve(ow.Grid((nodes,) * 3, 0.2), lens, ow.PlaneWave((1, 0, 0)), wavenumber=3.5,
        dtype="complex64", threads=2, method={method}, maxiter=8, on_failure="return")

solve(8)
before = peak()
layers = solve({nodes}).settings.get("layer", [[0]] * 3)
print((peak() - before) / math.prod({nodes} + sum(pair) for pair in layers))
"""

COMPACT = SCRIPT.replace("PlaneWave((1, 0, 0))", "PointSource((1, 1, 1))").replace(
    'maxiter=8, on_failure="return"', "crop=False, rtol=1e-2"
)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_compact_source_takes_no_field():
    script = COMPACT.format(method="None", nodes=182)
    assert 16 < float(subprocess.check_output([sys.executable, "-c", script])) <= 24


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("method", "nodes", "limit"),
    [
        ("ow.TwoPass(ow.ExponentialSchedule(0.1, 1, 10, steps=2))", 256, 21),
        ("ow.Accelerated()", 170, 80),
        ("ow.Accelerated(krylov='bicgstab')", 170, 80),
        ("ow.Accelerated(low_memory=True, krylov='orthomin')", 170, 44),
    ],
)
def test_bytes_a_point(method, nodes, limit):
    script = SCRIPT.format(method=method, nodes=nodes)
    assert 16 < float(subprocess.check_output([sys.executable, "-c", script])) <= limit
