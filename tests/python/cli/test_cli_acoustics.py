"""Transducers, masks, CT images and the ocean from the command line, against exact fields."""

import re
from pathlib import Path

import numpy as np
import pytest
from commands import job_of, run, solve, table
from references.stacks import bowl_behind_layers
from scipy.io import savemat

import oftwave as ow

SKULL = """length_unit = "mm"
frequency = 250e3
boundary = ["open", ["axis", "open"]]
bowl = {apex = [0, 0], focus = [40, 0], diameter = 40, amplitude = 6e4}
report = "focus"
within = "brain"
grid = {bounds = [[0, 70], [0, 25]], spacing = 1}
layers = {interfaces = [15, 20.5], materials = ["water", "bone", "brain"]}
[materials]
water = {speed = 1500, density = 1000}
bone = {speed = 2800, density = 1850, db_per_cm = 16, loss_power = 1.5}
brain = {speed = 1560, density = 1040}
"""
SEA = """frequency = 25
boundary = [["dirichlet", "open"], ["axis", "open"]]
source = [100, 0]
report = "transmission-loss"
grid = {bounds = [[0, 200], [0, 500]], spacing = 10}
materials.water = {speed = 1500}
"""
TANK = """frequency = 25
grid = {bounds = [[0, 400], [-150, 150]], spacing = 10}
materials.water = {speed = 1500}
"""
HEAD = (
    "head.mat --length-unit mm --frequency 1e5 --source 4,0,0 --material water:speed=1500 "
    "--material brain:mask=brain:speed=1600 --material bone:mask=skull:speed=3000"
)


def test_a_bowl_focuses_through_a_flat_skull_as_the_exact_field_does(capsys, figures):
    assert solve(SKULL, "--table t.csv --picture a.png") == 0
    k, x = 2 * np.pi / 6, np.linspace(21, 70, 491)
    bone = (1500 / 2800 + 0.2j / 8.686 / k) ** 2
    layers = [(1, 1), (bone, 1.85), ((1500 / 1560) ** 2, 1.04)]
    exact = 6e4 * abs(bowl_behind_layers(k, 40, 40, [15, 20.5], layers, x, np.linspace(0, 8, 161)))
    peak, found = exact[:, 0].argmax(), table("t.csv")
    assert found["peak"] == pytest.approx(exact[peak, 0], 2e-2)
    assert found["focus_x"] == pytest.approx(x[peak], abs=0.5)
    width = 0.1 * np.count_nonzero(exact[peak] > exact[peak, 0] / 2)
    assert found["size_r"] == pytest.approx(width, abs=0.2)
    assert re.search(r"peak \S+ at \(\S+, 0\) mm, -6 dB size", capsys.readouterr().out)
    ax = figures[0].axes[0]
    assert ax.images[0].get_array().min() >= 0 and len(ax.collections) == 2  # skull and bowl


def test_the_transmission_loss_under_a_free_surface_is_lloyds_mirror(capsys, figures):
    Path("r.csv").write_text("range (km),depth\n0.15,30\n0.42,125\n")
    assert solve(SEA, "--receiver-file r.csv --table t.csv --picture a.png") == 0
    found = table("t.csv")
    assert [found["z"].tolist(), found["r"].tolist()] == [[30, 125], [150, 420]]
    paths = (np.hypot(found["z"] - depth, found["r"]) for depth in (100, -100))
    direct, mirrored = (np.exp(2j * np.pi / 60 * path) / path for path in paths)
    exact = -20 * np.log10(abs(direct - mirrored))
    np.testing.assert_allclose(found["transmission_loss"], exact, atol=0.1)
    shown = np.array(re.findall(r"loss (\S+) dB", capsys.readouterr().out), float)
    np.testing.assert_allclose(shown, exact, atol=0.1)
    ax = figures[0].axes[0]
    assert ax.get_ylabel() == "depth (m)" and ax.yaxis_inverted()


def test_an_array_takes_its_tables_phases_or_those_for_a_target():
    y, target = np.linspace(-120, 120, 9), (250, 40)
    phases = -360 * np.hypot(target[0] - 20, y - target[1]) / 60
    rows = "".join(f"E{j},{y[j]},20,2,{phases[j]}\n" for j in range(9))
    Path("a.csv").write_text(f"name,y,x,amplitude,phase (deg)\n{rows}")
    Path("bare.csv").write_text("".join(f"20 {one}\n" for one in y))
    green = abs(ow.exact.green_function((20 + 0 * y, y), target, wavenumber=2 * np.pi / 60)).sum()
    flags = "--receiver 250,40 --spectrum s.csv"
    assert solve(TANK, f"--array a.csv {flags}") == 0
    assert table("s.csv")["amplitude"] == pytest.approx(2 * green, 1e-2)
    assert solve(TANK, f"--array bare.csv:amplitude=3 --target 250,40 {flags}") == 0
    assert table("s.csv")["amplitude"] == pytest.approx(3 * green, 1e-2)


def test_an_array_of_pistons():
    Path("a.csv").write_text("x,y,diameter (cm),nx,ny\n50,-60,4000,1,0\n50,60,3000,0,-2\n")
    Path("b.csv").write_text("x,y\n50,-60\n50,60\n")
    flags = "--array a.csv --array b.csv:diameter=20:facing=130,0"
    first, second = job_of(f"p.toml {flags}", TANK).shots
    found = [(*one.center, *one.normal, one.diameter) for one in first.parts + second.parts]
    expected = [(50, -60, 1, 0, 40), (50, 60, 0, -1, 30), (50, -60, 0.8, 0.6, 20)]
    np.testing.assert_allclose(found, [*expected, (50, 60, 0.8, -0.6, 20)], atol=1e-12)


@pytest.fixture
def head():
    """Two masks that overlap, with the vectors of their axes, of which y decreases."""
    brain, skull = np.zeros((2, 9, 7, 5), bool)
    brain[3:], skull[2:5, :2] = True, True
    axes = {"xi": 2.0 * np.arange(9), "yi": np.arange(3.0, -4, -1), "zi": np.arange(-2.0, 3)}
    savemat(
        "head.mat", {"brain": brain, "skull": skull, "none": 0 * skull, "soft": skull / 2, **axes}
    )
    return np.where(skull, 3000, np.where(brain, 1600, 1500))[:, ::-1]


def speeds(job):
    ((_, k),) = job.waves
    return 1500 / np.sqrt(job.arguments(k)["m"].sample(job.model.grid)).real


def test_masks_lie_on_their_axes_and_on_any_other_grid(head):
    job = job_of(f"{HEAD} --report focus --within brain")
    assert job.model.grid == ow.Grid((9, 7, 5), (2, 1, 1), (0, -3, -2))
    np.testing.assert_allclose(speeds(job), head)
    np.testing.assert_array_equal(job.report.within, head == 1600)
    assert "depth_axis" not in job.labels
    cropped = job_of(f"{HEAD} --grid 2:10,-1:3,-1:1")
    np.testing.assert_allclose(speeds(cropped), head[1:6, 2:, 1:4])
    finer = job_of(f"{HEAD} --grid spacing=0.5")
    np.testing.assert_allclose(speeds(finer)[::4, ::2, ::2], head)
    assert job_of(f"{HEAD} --spacing 2,1,1").model.grid.origin == (0, 0, 0)


@pytest.mark.parametrize(
    "model",
    [
        "--quantity ct",
        "--quantity speed --fill 1500 --db-per-cm loss.npy --resample 0.7",
        "--material 0:speed=1500 --material 2000:speed=2800",
    ],
)
def test_a_rank_reads_the_same_medium_by_slabs(model):
    np.save("a.npy", 2000 * np.random.default_rng(0).integers(0, 2, (12, 9)) * (np.arange(9) > 3))
    np.save("loss.npy", np.linspace(0, 5, 108).reshape(12, 9))
    line = f"a.npy {model} --spacing 1 --length-unit mm --frequency 1e5 --source 4,4 --flip 0"
    whole, lazy = (job_of(line, lazy=lazy) for lazy in (False, True))
    ((_, k),), grid = whole.waves, whole.model.grid
    expected = whole.arguments(k)["m"].sample(grid)[3:7]
    np.testing.assert_array_equal(lazy.arguments(k)["m"].sample(grid, slice(3, 7)), expected)
    assert np.ptp(expected.real) > 0.3


def test_values_are_moved_to_a_box_with_as_many_nodes():
    np.save("ramp.npy", 1500 / np.sqrt(1 + np.arange(21) / 20))
    job = job_of("ramp.npy --quantity speed --spacing 10 --frequency 9 --source 99 --grid 50:250")
    np.testing.assert_allclose(speeds(job), 1500 / np.sqrt(1 + np.arange(5, 26).clip(0, 20) / 20))


def test_a_ct_image_is_the_published_mapping_of_its_voxels():
    image = np.random.default_rng(0).normal(0, 30, 41)
    image[:3], image[15:22] = (np.nan, -1000, -1000), 1000
    np.save("ct.npy", image)
    line = "solve ct.npy --quantity ct --spacing 1 --length-unit mm --frequency 5e5"
    assert run(f"{line} --grid spacing=0.25 --plane-wave 1 --receiver 35 --table t.csv") == 0
    k, loss = 2 * np.pi / 3, (4 + 4.7 * np.sqrt(1000 / 1700)) / 86.86
    phase, y = 7 * (k * 1500 / 2300 + 1j * loss), (1500 / 2300 + 1j * loss / k) / 1.45
    exact = 1 / abs(np.cos(phase) - 0.5j * (y + 1 / y) * np.sin(phase))
    assert table("t.csv")["amplitude"] == pytest.approx(exact, 5e-3)


@pytest.mark.slow
def test_benchmark_7_goes_from_its_masks_to_a_picture(data_dir, figures):
    line = (
        f"solve {data_dir}/skull_mask_bm7_dx_0.5mm.mat --length-unit mm --frequency 1e5 "
        "--material water:speed=1500:density=1000 "
        "--material brain:mask=brain_mask:speed=1560:density=1040:db_per_cm=0.3 "
        "--material bone:mask=skull_mask:speed=2800:density=1850:db_per_cm=4 "
        "--bowl 0,0,0:focus=64,0,0:diameter=20:amplitude=60e3 --report focus --within brain"
    )
    assert run(f"{line} --picture a.png --grid 0:60,-12:12,-12:12:spacing=3") == 0
    solution = ow.io.load_solution("result.h5")
    assert solution.settings["report"]["peak"]["peak"] > 1e4 and len(figures[0].axes) == 4
    assert solution.density[0, 4, 4] == pytest.approx(1000) and solution.density.max() > 1700


CT = "ct.npy --quantity ct --spacing 1 --frequency 1e5 --source 5"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (HEAD.replace("=skull", "=skul"), "did you mean skull?"),
        (HEAD.replace("=skull", "=soft"), "a mask holds only 0 and 1"),
        (HEAD.replace("=skull", "=none"), "no voxel is of material bone"),
        (HEAD.replace("--length-unit mm", ""), "name it with --length-unit"),
        (HEAD.replace("--material water:speed=1500", ""), "the material outside the masks"),
        (f"{HEAD} --material 3:speed=1400 --background water", "masks or labels, not both"),
        (f"{HEAD} --report focus --within brian", "did you mean brain?"),
        (f"{HEAD} --report focus --within 50:60,0:1,0:1", "holds no node"),
        (f"{HEAD} --within brain", "needs --report focus"),
        (f"{HEAD} --report transmission-loss", "at receivers, but there are none"),
        (f"{HEAD} --grid 0:5,0:5", "the grid has 2 axes, but the model 3"),
        (f"{HEAD} --target 5,0,0", "--target phases an array"),
        (f"{HEAD} --polarization H", "does not apply to materials with no index"),
        (f"{HEAD} --bowl 0,0,0:focus=40,0,0:diameter=30", "bowl focused at (40, 0, 0): "),
        (f"{HEAD} --picture a.png:kind=medium:part=abs", "--part does not apply"),
        (f"{HEAD} --picture a.png:through=99,0,0", "through must lie within"),
        ("p.toml --array a.csv", "'amplitde' of unknown meaning (did you mean amplitude?)"),
        ("p.toml --array a.csv:columns=x,y,phase:diameter=5", "one diameter and one normal"),
        ("p.toml --array a.csv:columns=x,y,phase --target 900,0", "target"),
        ("p.toml --piston 9,0:normal=1,0:diameter=9 --report transmission-loss", "one point"),
        (CT, "needs its --length-unit"),
        (f"{CT} --length-unit mm --bone-range 1500,2000", "no bone, of 1500 HU or more"),
        (f"{CT} --length-unit mm --density 1000", "does not apply to a CT image"),
        (f"{CT.replace('ct ', 'speed ')} --q 9 --db-per-cm 1", "--db-per-cm or --q, not both"),
        (f"{CT.replace('ct ', 'speed ')} --loss-power 1", "there is none"),
    ],
    ids=lambda value: value[-30:],
)
def test_mistakes_are_named(capsys, head, line, expected):
    Path("p.toml").write_text(TANK)
    Path("a.csv").write_text("x,y,amplitde\n10,10,1\n20,20,1\n")
    np.save("ct.npy", 100.0 * np.arange(12))
    assert run(f"solve {line}") == 2
    assert expected in capsys.readouterr().err and not Path("result.h5").exists()
