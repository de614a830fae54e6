"""Density, accuracy and labels from the command line, against exact fields."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from commands import MANUAL, job_of, run, solve
from PIL import Image
from scipy.special import hankel1

import oftwave as ow
from oftwave._cli import _planning
from oftwave._output.reader import ResultFile

SLAB = np.isin(np.arange(41), range(15, 22))  # at 1 mm, a slab from 14.5 to 21.5 mm
PROBLEM = """model = "labels.npy"
spacing = 1
length_unit = "mm"
frequency = 5e5
plane_wave = [1]
receiver = [[35.3]]
accuracy = 3e-3
[materials]
0 = {speed = 1500, density = 1000}
7 = {name = "bone", speed = 2800, density = 1850}
"""


@pytest.fixture(autouse=True)
def labels(folder):
    np.save("labels.npy", 7 * SLAB.astype("u1"))


def recorded():
    return ResultFile(Path("result.h5")).receivers()[1][:, 0]


def behind_slab(outside, inside, density_ratio, thickness=7, at=35.3):
    """The transmitted wave, from the two wavenumbers."""
    y = inside / outside / density_ratio
    phase = inside * thickness
    return np.exp(1j * outside * (at - thickness)) / (
        np.cos(phase) - 0.5j * (y + 1 / y) * np.sin(phase)
    )


@pytest.mark.slow
def test_labels_give_the_exact_slab_on_a_grid_too_coarse_for_the_wave(capsys):
    assert solve(PROBLEM.replace("1850", "1850, db_per_cm = 4"), "--frequency 5e5,9e5") == 0
    water, bone = (2 * np.pi * np.array([5e5, 9e5]) / speed for speed in (1500e3, 2800e3))
    np.testing.assert_allclose(recorded(), behind_slab(water, bone + 0.4j / 8.686, 1.85), 6e-3)
    speed, density = (
        ax.lines[0].get_ydata()
        for ax in ow.plot.medium(ow.io.load_solution("result.h5", index=0)).axes
    )
    np.testing.assert_allclose(
        [speed[[5, 18]], density[[5, 18]]], [[1500, 2800], [1000, 1850]], 2e-2
    )
    printed = re.findall(r"measured grid error (\S+)", capsys.readouterr().out)
    stored = [ow.io.load_solution("result.h5", index=i).grid_error for i in (0, 1)]
    assert printed == [f"{error:.1e}" for error in stored] and max(stored) <= 3e-3


@pytest.mark.parametrize(
    ("loss", "decibels"),
    [
        ("q=20", 8.686 * np.pi / 20),
        ("db_per_wavelength=2", 2),
        ("attenuation=0.05", 8.686 * 0.05 * 5.6),
        ("db_per_cm=4", 4 * 0.56),
        ("db_per_cm=4:loss_power=1.3", 4 * 0.5**1.3 * 0.56),
    ],
)
@pytest.mark.parametrize("has_labels", [True, False])
def test_the_loss_in_a_wavelength(loss, decibels, has_labels):
    np.save("speed.npy", np.where(SLAB, 2.8, 1.5))
    line = f"labels.npy --material 0:speed=1.5 --material 7:speed=2.8:{loss}"
    if not has_labels:
        flags = loss.replace("attenuation=0.05", "db_per_cm=4.343").replace(":", " --")
        line = f"speed.npy --quantity speed --{flags}"
    job = job_of(f"{line} --spacing 1 --length-unit mm --units mm/us --frequency 5e5 --source 3")
    ((_, k),) = job.waves
    bone = k * np.sqrt(job.arguments(k)["m"].sample(job.model.grid)[18])
    assert (2 * np.pi / bone.real, 8.686 * 5.6 * bone.imag) == pytest.approx((5.6, decibels), 1e-4)


def test_resampled_labels_stay_sharp_and_a_palette_gives_its_indices():
    image = Image.fromarray(7 * SLAB.astype("u1")[None]).convert("P")
    image.putpalette([200, 30, 0] + [0, 90, 250] * 7)
    image.save("labels.png")
    problem = PROBLEM.replace("accuracy = 3e-3", "resample = 0.17").replace("npy", "png")
    problem = (
        problem[: problem.index("frequency")]
        + problem[problem.index("plane") : problem.index("[mat")]
    )
    problem += (
        '[[material]]\nlabel = [0, 1]\nindex = 1.33\n[[material]]\nlabel = 7\nindex = "2+0.02j"'
    )
    assert solve(problem, "--wavelength 4") == 0
    exact = behind_slab(np.pi / 2 * 1.33, np.pi / 2 * (2 + 0.02j), 1)
    np.testing.assert_allclose(recorded(), exact, 5e-3)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("7 = ", "8 = ", "the label 7 with no material; the materials are for 0,8"),
        (", density = 1000", "", "material 0 has no density, but material 7 (bone) has"),
        ("1850", "0", "the density of material 7 (bone) must be positive"),
        ("speed = 2800", "index = 1.5", "material 7 (bone) differs"),
        ("speed = 2800", "velocity = 2800", "did you mean speed?"),
        ("1850", "1850, q = 9, db_per_cm = 1", "its loss twice"),
        ("1850", "1850, db_per_cm = -1", "gain"),
        ("7 = ", "bone = ", "bone has no place in the model: give it a whole number"),
        ("7 = ", "00 = ", "the label 0 twice"),
        ("spacing", "density = 5\nspacing", "--density does not apply to labels"),
        ("spacing", 'quantity = "index"\nspacing', "leave quantity out"),
        ("labels.npy", "smooth.npy", "labels are whole numbers"),
        ("accuracy = 3e-3", "frequency_ = 1", "did you mean frequency?"),
        ("accuracy = 3e-3", "accuracy = 0", "--accuracy must be positive"),
        (
            "5e5\nplane_wave = [1]\nreceiver = [[35.3]]\naccuracy = 3e-3",
            "9e5\nsource = 3",
            "let --accuracy choose",
        ),
        ("spacing", 'method = "two-pass"\nspacing', "--accuracy needs --method accelerated"),
    ],
)
def test_mistakes_are_named(capsys, old, new, expected):
    np.save("smooth.npy", np.linspace(0, 7, 41))
    assert solve(PROBLEM.replace(old, new)) == 2
    assert expected in capsys.readouterr().err


@pytest.mark.slow
def test_the_manuals_materials_and_the_first_grid_of_a_dry_run(capsys, monkeypatch, untimed):
    monkeypatch.setitem(_planning.TRIAL_NODES, 3, 24)
    problem = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[2]
    np.save("head.npy", np.pad(np.ones((3, 3, 3), "u1"), 3))
    assert solve(problem.replace("nii.gz", "npy"), "--length-unit mm --spacing 200 --dry-run") == 0
    found = re.search(
        r"first grid has ([\d.]+) points per wavelength, (\d+)", capsys.readouterr().out
    )
    assert int(found[2]) == pytest.approx(1600 / 3 * float(found[1]), 0.03)


def test_a_density_file_with_its_own_unit_and_direction():
    """With density proportional to 1 / x**2, a wave is x**-1 exp(ikx)."""
    x = np.linspace(200, 1000, 81)
    np.save("speed.npy", np.full(81, 1500))
    rho = xr.DataArray((1000 / x[::-1]) ** 2, {"x": x[::-1]}, attrs={"units": "g/cm3"})
    xr.Dataset({"rho": rho, "vs": rho}).to_netcdf("rho.nc")
    line = "solve speed.npy --quantity speed --spacing 10 --origin 200 --frequency 20 --source 300"
    line += " --boundary dirichlet:dirichlet --rtol 1e-5 --density rho.nc"
    assert run(line) == 2 and run(f"{line} --density-variable rho") == 0
    solution = ow.io.load_solution("result.h5")
    np.testing.assert_allclose(solution.density, 1e9 / x**2, 1e-5)
    behind = x > 450
    shape = np.sin(2 * np.pi / 75 * (1000 - x[behind])) / x[behind]
    field = solution.field[behind]
    assert np.linalg.norm(
        field - shape * (shape @ field) / (shape @ shape)
    ) < 1e-2 * np.linalg.norm(field)
    assert ow.plot.medium(solution).axes[1].get_ylabel() == "density (kg/m³)"


def test_a_uniform_density_changes_nothing_and_is_drawn_and_exported():
    np.save("water.npy", np.full((21, 15), 1500.0))
    line = "solve water.npy --quantity speed --spacing 30 --frequency 30 --source 300,200"
    assert run(f"{line} --density 1025 --receiver 100,100 --accuracy 1e-2") == 0
    exact = 0.25j * hankel1(0, 2 * np.pi / 50 * np.hypot(200, 100))
    np.testing.assert_allclose(recorded(), exact, 1e-2)
    figure = ow.plot.medium(ow.io.load_solution("result.h5"))
    np.testing.assert_allclose(figure.axes[1].images[0].get_array(), 1025, 1e-6)
    assert run("export result.h5") == 0
    head, data = Path("result.vti").read_bytes().split(b'encoding="raw">_')
    bits, offset = map(int, re.search(rb'Float(\d+)" Name="density".*offset="(\d+)', head).groups())
    np.testing.assert_allclose(
        np.frombuffer(data, f"<f{bits // 8}", 21 * 15, offset + 8), 1025, 1e-6
    )


def test_a_plane_wave_travels_in_the_medium_at_the_faces():
    np.save("n.npy", np.full(60, 1.5))
    line = "solve n.npy --quantity index --spacing 0.1 --wavelength 1 --plane-wave 1 --receiver 2.5"
    assert run(line) == 0
    np.testing.assert_allclose(recorded(), np.exp(2j * np.pi * 1.5 * 2.5), 1e-3)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_tables_density_is_filled_resampled_and_pickled(lazy):
    Path("a.csv").write_text("depth,vp,rho (g/cc)\n0,1500,0\n10,1500,2\n30,1500,3\n")
    options = {"density_variable": "rho", "resample": 5, "lazy": lazy}
    with pytest.raises(ValueError, match="set density_fill to the density"):
        ow.io.read_model("a.csv", "speed", **options)
    with pytest.raises(ValueError, match="'m/s' is not a unit of density"):
        ow.io.read_model("a.csv", "speed", density_units="m/s", **options)
    model = pickle.loads(
        pickle.dumps(ow.io.read_model("a.csv", "speed", density_fill=1, **options))
    )
    solution = ow.solve(model.grid, model.medium, ow.PointSource(15), wavenumber=0.1)
    np.testing.assert_allclose(solution.density, [1000, 1500, 2000, 2250, 2500, 2750, 3000], 1e-6)
