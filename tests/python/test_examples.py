"""The scripts in examples/, at reduced sizes."""

import importlib
import math
import re
from pathlib import Path

import numpy as np
import pytest
from reference import distance
from references.gratings import bar_efficiencies

import oftwave as ow

NODES = [np.linspace(-2.5, 2.5, 21), np.linspace(0, 1, 9), np.linspace(-1.5, 1.5, 13)]


@pytest.fixture
def example(monkeypatch, tmp_path):
    """Imports a script, to run in an empty folder."""
    pytest.importorskip("matplotlib").use("agg")
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    monkeypatch.chdir(tmp_path)
    yield importlib.import_module
    importlib.import_module("matplotlib.pyplot").close("all")


@pytest.fixture
def run(example, capsys, monkeypatch):
    """Runs a script, checks that it drew a picture, and returns what it printed."""
    kind = importlib.import_module("matplotlib.pyplot").Figure
    save = kind.savefig

    def sketch(figure, path, dpi):
        """Small, and without the layout and ticks, which take longer than the solves."""
        figure.set_layout_engine(None)
        for panel in figure.axes:
            panel.set_axis_off()
        save(figure, path, dpi=dpi / 4)

    monkeypatch.setattr(kind, "savefig", sketch)

    def run(name, arguments):
        example(name).main(arguments.split())
        assert importlib.import_module("matplotlib.image").imread(f"{name}.png").std() > 0.1
        return capsys.readouterr().out

    return run


def figure(words, text):
    return float(re.search(rf"{words}:? ([-+.e\d]+)", text)[1])


@pytest.mark.parametrize(
    ("name", "intervals", "order"), [("oft_interval", (6, 14), 2), ("oft_real_line", (400, 800), 1)]
)
def test_order_of_the_calculus_examples(example, name, intervals, order):
    coarse, fine = (example(name).error(n) for n in intervals)
    assert fine < 5e-3
    assert math.log(coarse / fine, intervals[1] / intervals[0]) == pytest.approx(order, abs=0.05)


@pytest.mark.slow
def test_lens(run):
    text = run("luneburg_lens", "--wavenumber 4 --points 6")
    assert figure("error of the scattered field", text) < 1e-2
    assert figure("computed focus", text) == pytest.approx(figure("exact focus", text), rel=1e-2)


def test_grating(run):
    text = run("grating_spectrum", "--wavelengths 2 --angle 25 --points 8")
    assert figure("unaccounted for", text) < 1e-3
    _, exact = bar_efficiencies(2 * np.pi / 0.7, 1.0, 0.4, 0.5, 4, 1, 1.45**2, np.radians(25))
    found = {order: figure(f"transmitted order {order}", text) for order in exact}
    assert found == pytest.approx(exact, abs=3e-3)


def test_metalens_focuses_like_an_ideal_lens(run):
    text = run("metalens", "--aperture 4 --focal-length 2.5")
    k, lens = 2 * np.pi / 0.633, np.linspace(-2, 2, 81)

    def ideal(x, y):
        """Rayleigh and Sommerfeld's integral, without its constant."""
        far = np.hypot(x, y - lens)
        return abs(np.sum(x / far**1.5 * np.exp(1j * k * (far - np.hypot(2.5, lens))), axis=-1))

    x, y = np.linspace(1, 4, 301)[:, None], np.linspace(0, 0.5, 251)[:, None]
    focus = x[ideal(x, 0).argmax(), 0]
    width = 2 * y[ideal(focus, y) > ideal(focus, 0) / 2].max()
    assert figure("that they span", text) > 1
    # Ridges bend the light along their height, as a thick lens of their mean index does.
    assert figure("focal length", text) == pytest.approx(focus - 0.9 / (2 * 1.9), rel=0.05)
    assert figure("width at half amplitude", text) == pytest.approx(width, rel=0.1)
    assert 0.5 < figure("in the spot", text) < 0.9  # an ideal spot holds 0.9


@pytest.mark.slow
def test_the_splitter_parts_its_colours(run):
    pytest.importorskip("jax")
    text = run("colour_splitter", "--width 2 --iterations 4")
    assert min(figure(f"{nm} nm on its own side", text) for nm in (650, 500)) > 0.6


def test_the_inversion_fits_the_data_of_a_part_of_marmousi(run, data_dir):
    text = run("marmousi_inversion", "--width 1500 --frequencies 3 --iterations 4")
    assert figure("after .* s", text) < 20  # percent of the misfit
    assert figure("error that is left", text) < 1


@pytest.mark.slow
def test_emblem(run, example):
    assert figure("estimated error", run("emblem", "--wavelengths 8")) < 2e-2
    grid, m, _ = example("emblem").problem(8, 10)
    assert (m.sample(grid).min(), m.sample(grid).max()) == pytest.approx((1, 1.1))


@pytest.mark.parametrize(
    ("paper", "ink", "dtype"),
    [
        (255, 0, "uint8"),
        (True, False, bool),
        (1000, 60000, "uint16"),
        ((255, 255, 255), (200, 0, 0), "uint8"),
        ((0, 0, 0, 0), (0, 0, 0, 255), "uint8"),
        ((255, 255, 255, 0), (255, 255, 255, 255), "uint8"),
    ],
)
def test_mask_is_upright_and_keeps_its_proportions(example, paper, ink, dtype):
    pixels = np.full((100, 200, *np.shape(paper)), paper, dtype)
    pixels[10:40, 150:190] = ink  # at the top right: x from 2 to 3.6, y from 0.4 to 1.6
    pytest.importorskip("PIL.Image").fromarray(pixels).save("mask.png")
    grid, m, _ = example("emblem").problem(20, 10, "mask.png")
    assert (m.min(), m.max()) == pytest.approx((1, 1.1))
    x, y = (np.broadcast_to(c, m.shape)[m > 1.05] for c in grid.coordinates())
    assert [x.min(), x.max(), y.min(), y.max()] == pytest.approx([2, 3.6, 0.4, 1.6], abs=0.06)


def test_unusable_masks(run, capsys):
    pytest.importorskip("PIL.Image").new("L", (9, 9)).save("blank.png")
    Path("text.png").write_text("no image")
    for name, words in ("blank", "blank"), ("text", "cannot identify"), ("none", "No such file"):
        with pytest.raises(SystemExit):
            run("emblem", f"--wavelengths 4 --mask {name}.png")
        assert words in capsys.readouterr().err


@pytest.mark.slow
def test_channel_wall_agrees_with_images(run):
    text = run("turbulent_channel", "--wavenumber 15 --points 5")
    assert "synthetic" in text
    assert figure("two scattered fields", text) < figure("add up to", text) < 2e-2


def test_refraction_follows_the_gas_law(example):
    pressure = np.array([0.01, 0.01, -0.02, 0.03]).reshape(1, 4, 1)
    density = (1 + pressure) ** (1 / 1.4)
    slope = ((density + 1e-6) ** 1.4 - (density - 1e-6) ** 1.4) / 2e-6
    assert example("turbulent_channel").refraction(pressure) == pytest.approx(slope[0, 0] / slope)


def test_synthetic_pressure_is_seeded(example):
    nodes = [np.linspace(0, 1, 9)] * 3
    first, again, other = (
        example("channel_pressure").synthetic_pressure(nodes, seed) for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again) and distance(first, other) > 0.5


def pressure(x, y, z):
    return 0.01 * np.sin(x) * np.exp(-3 * y) * np.cos(0.7 * z + 1)


def write_cutout(rows=slice(None), name="Pressure_0001", length=6.0, order=(2, 1, 0), scale=1):
    """A file like the database's, whose corner at either wall holds `pressure`."""
    x, z = np.linspace(0, length, 90), np.linspace(0, 3.5, 40)
    y = -np.cos(np.linspace(0, np.pi, 121))[rows]
    values = scale * pressure(*np.ix_(x, 1 - abs(y), z))
    with pytest.importorskip("h5py").File("cutout.h5", "w") as file:
        file[name] = np.float32(values.transpose(order)[..., None])
        file["xcoor"], file["ycoor"], file["zcoor"] = map(np.float32, (x + 7, y, z + 2))


@pytest.mark.parametrize("rows", [slice(None), slice(61), slice(60, None)])
@pytest.mark.parametrize("name", ["Pressure_0001", "pressure_0042"])
def test_cutout_is_read_along_its_stretched_axis(example, rows, name):
    write_cutout(rows, name)
    x, y, z = np.ix_(*NODES)
    found = example("channel_pressure").cutout_pressure(NODES, "cutout.h5")
    assert distance(found, pressure(x + 2.5, y, z + 1.5)) < 2e-3


@pytest.mark.slow
def test_channel_from_a_cutout(run):
    write_cutout()
    text = run("turbulent_channel", "--wavenumber 10 --points 6 --cutout cutout.h5")
    assert "synthetic" not in text
    assert figure("two scattered fields", text) < figure("add up to", text) < 2e-2


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"name": "Velocity_0001"}, "needs a pressure"),
        ({"order": (0, 1, 2)}, "must have shape"),
        ({"rows": slice(20, 100)}, "reach a wall"),
        ({"rows": slice(40)}, "ycoor must span 1"),
        ({"length": 4.0}, "xcoor must span 5"),
        ({"scale": np.nan}, "fluctuations"),
    ],
)
def test_unusable_cutouts(example, fault, words):
    write_cutout(**fault)
    with pytest.raises(ValueError, match=words):
        example("channel_pressure").cutout_pressure(NODES, "cutout.h5")


@pytest.mark.parametrize(
    ("name", "size", "wavenumber", "boundary"),
    [
        ("emblem", (3, 30), 0.6 * np.pi, "robin"),
        ("turbulent_channel", (4, 24), 4, ["robin", ("dirichlet", "robin"), "robin"]),
        ("luneburg_lens", (1.0, 16), 1.0, "robin"),
    ],
)
@pytest.mark.slow
def test_two_pass_agrees_with_the_default_solver(example, name, size, wavenumber, boundary):
    """On the paper's Robin faces, since "open" means a PML to one method and not to the other."""
    problem = example(name).problem(*size)
    options = {"wavenumber": wavenumber, "boundary": boundary, "threads": 1}
    method = ow.TwoPass(ow.ExponentialSchedule(4e-4, 0.1, at_time=20.0, final_time=80.0))
    default = ow.solve(*problem, **options)
    paper = ow.solve(*problem, method=method, dtype="complex64", **options)
    stated = sum(solution.residual + solution.grid_error for solution in (default, paper))
    assert distance(paper.field, default.field) < stated < 0.05
