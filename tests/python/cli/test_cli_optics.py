"""Layers, shapes, metals and spectra from problem files, against exact fields."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
from commands import MANUAL, job_of, run, solve, table
from references.stacks import stack_field, stack_powers

import oftwave as ow

FILM = """length_unit = "um"
wavelength = 0.6
boundary = ["open", "periodic"]
plane_wave = [1, 0]
[grid]
bounds = [[-0.4, 0.6], [0, 0.08]]
spacing = 0.02
[materials]
air = {index = 1}
film = {index = 2}
glass = {permittivity = 2.25}
[layers]
interfaces = [0, 0.21]
materials = ["air", "film", "glass"]
"""
WIRE = """wavelength = 1
plane_wave = [1, 0]
grid = {bounds = [[-0.5, 0.5], [-0.5, 0.5]], spacing = 0.025}
[materials]
air = {index = 1}
metal = {permittivity = "-4 + 0.5i"}
[[shapes]]
kind = "disc"
center = [0, 0]
radius = 0.3
material = "metal"
"""


def shares(wavelength, degrees, index=2, polarization="E"):
    k, m = 2 * np.pi / wavelength, (1, index**2, 2.25)
    layers = [(one, one if polarization == "H" else 1) for one in m]
    return stack_powers(k, [0, 0.21], layers, k * np.sin(np.radians(degrees)))


@pytest.mark.parametrize("polarization", ["E", "H"])
def test_a_spectrum_over_angles_has_the_films_shares(figures, polarization):
    flags = f"--angle 0:50:3 --polarization {polarization} --spectrum s.csv --picture s.png"
    assert solve(FILM, flags) == 0
    found = table("s.csv")
    assert found["angle"].tolist() == [0, 25, 50] and sorted(os.listdir()) == ["p.toml", "s.csv"]
    exact = shares(0.6, found["angle"], polarization=polarization)
    np.testing.assert_allclose([found["reflectance"], found["T[0]"]], exact, atol=1e-3)
    (ax,) = figures[0].axes
    assert ax.get_xlabel() == "angle (degrees)"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), exact[0], atol=1e-3)


def test_a_dispersive_film_absorbs_what_does_not_flow_on(capsys):
    Path("film.csv").write_text("wl,n\n0.4,1.8\n0.8,2.2\n\nwl,k\n0.4,0.3\n0.5,0.2\n0.9,0\n")
    flags = "--material film:table=film.csv --wavelength 0.5,0.7 --flux x=-0.2,0.5"
    assert solve(FILM, f"{flags} --report orders,absorption --table t.csv") == 0
    found, printed = table("t.csv"), capsys.readouterr().out
    r, t = np.transpose([shares(0.5, 0, 1.9 + 0.2j), shares(0.7, 0, 2.1 + 0.1j)])
    powers = [found[name] / 0.08 for name in ("flux[x=-0.2]", "flux[x=0.5]", "absorbed")]
    np.testing.assert_allclose(powers, [1 - r, t, 1 - r - t], atol=5e-3)
    shown = np.array(re.findall(r"reflectance ([\d.]+)", printed), float)
    np.testing.assert_allclose(shown, r, atol=1e-3)

    assert run("report result.h5 --table again.csv") == 0
    assert Path("again.csv").read_text() == Path("t.csv").read_text()
    assert run("report result.h5 --flux 0=0.4 --table later.csv") == 0
    np.testing.assert_allclose(table("later.csv")["flux[x=0.4]"] / 0.08, t, atol=5e-3)
    assert run("report result.h5 --table result.h5 --overwrite") == 2


def test_a_grating_wraps_and_a_model_of_it_keeps_its_period():
    """The bar lies across the seam. Its labels, on another spacing, are the same grating."""
    bar = '[[shape]]\nbounds = [[-0.225, -0.025], [0.575, 1.025]]\nmaterial = "glass"'
    problem = FILM.replace("0.08", "0.8").replace("[0, 0.21]", "[-0.025, 0.175]") + bar
    assert solve(problem, "--grid spacing=0.025 --angle 20 --spectrum shapes.csv") == 0
    x, y = np.ogrid[-0.4:0.6:21j, 0:0.75:16j]
    in_bar = (abs(x + 0.125) < 0.1) & (abs(y - 0.4) > 0.175)
    np.save("g.npy", np.digitize(x, [-0.025, 0.175]) + 2 * in_bar)
    line = "solve g.npy --spacing 0.05 --origin -0.4,0 --grid spacing=0.04 --boundary open,periodic"
    line += " --material 0:index=1 --material 1:index=2 --material 2:index=1.5 --wavelength 0.6"
    assert run(f"{line} --plane-wave 1,0 --angle 20 --spectrum labels.csv") == 0
    drawn, read = table("shapes.csv"), table("labels.csv")
    orders = [name for name in drawn if "[" in name]
    assert orders == ["R[-1]", "R[0]", "T[-2]", "T[-1]", "T[0]", "T[1]"]
    assert sum(drawn[name] for name in orders) == pytest.approx(1, abs=3e-3)
    assert drawn["T[-1]"] > 0.02
    np.testing.assert_allclose([read[n] for n in orders], [drawn[n] for n in orders], atol=3e-3)


def test_a_metal_wire_scatters_as_its_series(figures):
    flags = "--report cross-section --table t.csv --picture a.png:kind=intensity:decibels=30"
    flags += " --grid spacing=0.1 --accuracy 1e-2"
    assert solve(WIRE, flags) == 0
    exact = ow.exact.PenetrableBall((1, 0), wavenumber=2 * np.pi, radius=0.3, m=-4 + 0.5j)
    assert table("t.csv")["cross_section"] == pytest.approx(exact.scattering_cross_section, 1e-2)
    assert np.ptp(figures[0].axes[0].images[0].get_clim()) == pytest.approx(30)
    assert run("plot result.h5 --kind medium") == 0
    assert np.isfinite(figures[1].axes[0].images[0].get_array().filled(np.nan)).all()


@pytest.mark.parametrize(
    ("quantity", "metal"), [("permittivity", -9 + 1j), ("index", 3j), ("m", -9)]
)
def test_a_model_of_a_metal_mirror(quantity, metal):
    np.save("mirror.npy", np.where(np.arange(200) > 120, metal, 1))
    line = f"solve mirror.npy --quantity {quantity} --spacing 0.005 --wavelength 1 --plane-wave 1"
    assert run(f"{line} --receiver 0.3 --table t.csv") == 0
    layers = [(1, 1), (metal**2 if quantity == "index" else metal, 1)]
    exact = stack_field(2 * np.pi, [0.6025], layers, 0, np.array([0.3]))
    np.testing.assert_allclose(table("t.csv")["amplitude"], abs(exact), 5e-3)


def test_a_bloch_vector_reaches_the_solver_and_resampled_values_wrap():
    np.save("n.npy", 1.5 + 0.1 * np.cos(np.linspace(0, 2 * np.pi, 16, endpoint=False)))
    line = "n.npy --quantity index --spacing 0.125 --boundary periodic --wavelength 1 --source 1"
    job = job_of(f"{line} --bloch 0.7 --resample 0.0625")
    arguments = job.arguments(2 * np.pi)
    m, (x,) = arguments["m"].sample(job.model.grid), job.model.grid.axes
    assert len(x) == 32 and arguments["bloch"] == [0.7]
    assert m[-1] == pytest.approx(m[1]) and m[-1] != pytest.approx(m[-2])


def test_a_box_without_a_spacing_resolves_the_skin_depth_of_the_sharpest_wave():
    problem = WIRE.replace(", spacing = 0.025", "").replace("-4 + 0.5i", "-100")
    assert job_of("p.toml --wavelength 1,0.5", problem).model.grid.shape == (161, 161)
    assert job_of("p.toml --grid shape=41,51", problem).model.grid.spacing == (0.025, 0.02)


@pytest.mark.parametrize("seed", range(8))
def test_any_grid_spans_its_box_and_keeps_its_period(seed):
    random = np.random.default_rng(seed)
    low, sides, spacing = (
        random.uniform(-3, 0, 2),
        random.uniform(3.3, 5, 2),
        random.uniform(0.02, 0.1),
    )
    box = ",".join(f"{a}:{a + side}" for a, side in zip(low, sides, strict=True))
    flags = [f"--grid {box}:spacing={spacing}", f"--grid {box}:spacing=1 --resample {spacing}"]
    grid = job_of(f"p.toml --boundary periodic,open {flags[seed % 2]}", WIRE).model.grid
    assert grid.origin == pytest.approx(low) and min(grid.spacing) / spacing > 0.95
    assert max(grid.spacing) <= spacing
    assert (np.subtract(grid.shape, (0, 1)) * grid.spacing) == pytest.approx(sides)


def test_an_index_takes_frequencies_once_lengths_have_a_unit():
    ((_, k),) = job_of("p.toml --frequency 5e14 --background-index 1.5", FILM).waves
    assert k == pytest.approx(2 * np.pi * 1.5 / 0.599584916)


@pytest.mark.slow
def test_a_spectrum_resumes_and_marks_what_did_not_converge(capsys, monkeypatch, figures):
    flags = "--wavelength 1:1.2:3 --receiver 0.4,0 --spectrum s.csv --picture s.png"
    solve_once = ow.Solver.solve

    def failing(self, source, **options):
        if Path("s.csv.parts/1.json").exists():
            raise KeyboardInterrupt
        return solve_once(self, source, **options)

    with monkeypatch.context() as patch:
        patch.setattr(ow.Solver, "solve", failing)
        assert solve(WIRE, flags) == 130
    assert run(f"solve p.toml {flags} --material metal:index=2") == 2
    assert "different problem" in capsys.readouterr().err
    assert run(f"solve p.toml {flags}") == 0
    assert "[2/3]" not in capsys.readouterr().out and sorted(os.listdir()) == ["p.toml", "s.csv"]
    balls = [
        ow.exact.PenetrableBall((1, 0), wavenumber=2 * np.pi / one, radius=0.3, m=-4 + 0.5j)
        for one in (1, 1.1, 1.2)
    ]
    exact = [abs(ball.total([[0.4, 0.0]])[0]) for ball in balls]
    np.testing.assert_allclose(table("s.csv")["amplitude"], exact, 2e-2)
    assert solve(WIRE, f"{flags} --maxiter 1 --rtol 1e-9".replace("1:1.2:3", "1")) == 3
    assert not table("s.csv")["converged"].any() and "NOT CONV" in figures[-1].get_suptitle()


def test_a_dry_run_of_the_manuals_grating_plans_a_few_waves(capsys, untimed, monkeypatch):
    monkeypatch.setattr("oftwave._cli._dry_run._MOST_PLANNED", 2)
    grating = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]
    assert solve(grating, "--angle 10,20 --spectrum s.csv --dry-run") == 0
    printed = capsys.readouterr().out
    assert re.findall(r"wavelength (\S+) um", printed) == ["0.5", "0.9"]
    assert "for 82 solves" in printed and os.listdir() == ["p.toml"]


@pytest.mark.parametrize(
    ("problem", "old", "new", "expected"),
    [
        (FILM, '"film", "glass"]', '"flim", "glass"]', "layer 2 is of 'flim', but no material"),
        (FILM, "[0, 0.21]", "[0.21, 0]", "increasing interfaces"),
        (FILM, "[0, 0.21]", "[0, 210]", "the interface at 210 lies outside the grid"),
        (FILM, "[0, 0.21]", "[0]", "one material more"),
        (FILM, "interfaces", 'axis = "z"\ninterfaces', "must be one of x, 0, y, 1"),
        (FILM, "[layers]", "[[layers]]", "needs [layers], with interfaces and materials"),
        (FILM, "wavelength", 'background = "air"\nwavelength', "both fill the grid"),
        (FILM, "wavelength", "spacing = 0.1\nwavelength", "see --grid"),
        (FILM, "wavelength", "resample = 0.1\nwavelength", "both grid and resample"),
        (FILM, "spacing = 0.02", "spacing = 0.02\nshape = [5, 5]", "bounds with a spacing or"),
        (FILM, "spacing = 0.02", "spaceing = 0.02", "did you mean spacing?"),
        (FILM, "-0.4, 0.6", "0.6, -0.4", "a low and a higher end"),
        (FILM, "-0.4, 0.6", "-inf, 0.6", "must be finite"),
        (FILM, "index = 2", "index = 2, permittivity = 4", "it has index and permittivity"),
        (FILM, "index = 2", 'index = "2-0.1j"', "loss is Im > 0"),
        (FILM, "index = 2", 'index = "2*1"', "needs a number"),
        (FILM, "index = 2", "index = 2, loss_power = 1", "there is none"),
        (FILM, "index = 2", 'table = "n.csv"', "covers wavelength 400 to 800, but not 0.6"),
        (FILM, "index = 2", 'index = 2, table = "n.csv"', "its index twice"),
        (FILM, "wavelength = 0.6", 'wavelength = "1:2"', "FROM:TO:COUNT"),
        (FILM, "wavelength", "flux = {x = 7}\nwavelength", "outside the grid"),
        (WIRE, "wavelength", 'table = "t.csv"\nwavelength', "needs something to measure"),
        (FILM, "wavelength", 'spectrum = "s.csv"\noutput = "a"\nwavelength', "leave --output out"),
        (FILM, "plane_wave = [1, 0]", "source = [0, 0]\nangle = 5", "but there is none"),
        (WIRE, "wavelength", 'report = "orders"\nwavelength', "all axes but one periodic"),
        (WIRE, "wavelength", 'polarization = "H"\nwavelength', "material metal: "),
        (WIRE, "radius = 0.3", "", "shape 1 has center, but a sphere has center and radius"),
        (WIRE, "radius", "raduis", "shapes number 1 has no key 'raduis'; did you mean radius?"),
        (WIRE, "[0, 0]", "[0, 0, 0]", "shape 1 (a sphere): center"),
        (WIRE, "air =", "oil = {index = 2}\nair =", "set --background"),
        (WIRE, "grid =", "# grid =", "or else a grid"),
    ],
    ids=lambda value: "" if "\n[" in value else value[:30],
)
def test_mistakes_are_named(capsys, problem, old, new, expected):
    Path("n.csv").write_text("wavelength,n\n400,2\n800,2\n")
    assert old in problem and solve(problem.replace(old, new, 1)) == 2
    assert expected in capsys.readouterr().err and sorted(os.listdir()) == ["n.csv", "p.toml"]


def test_a_flag_changes_only_the_keys_that_it_names():
    lossy = WIRE.replace('permittivity = "-4 + 0.5i"', "permittivity = 4, q = 10")
    for flag, index in ("index=3", 3 + 0.15j), ("attenuation=0.5", 2 + 0.5j):
        job = job_of(f"p.toml --material metal:{flag}", lossy)
        assert job.arguments(1)["m"].sample(job.model.grid)[20, 20] == pytest.approx(index**2)


def test_a_sweep_of_waves_and_angles_has_a_curve_for_each_wave(figures):
    flags = "--wavelength 0.6,0.7 --angle 30,0,15 --grid spacing=0.04 --receiver 0.5,0"
    assert solve(FILM, flags + " --report orders") == run("plot result.h5 --kind spectrum") == 0
    titles = [ax.get_ylabel() for ax in figures[0].axes]
    assert titles == ["reflectance", "transmittance", "absorptance", "amplitude at receivers"]
    for line, wavelength in zip(figures[0].axes[0].lines, (0.6, 0.7), strict=False):
        assert line.get_label() == f"wavelength {wavelength}"
        exact = shares(wavelength, np.array([0, 15, 30]))[0]
        np.testing.assert_allclose(line.get_ydata(), exact, atol=1e-3)


def test_a_flag_for_a_material_that_is_not_there_is_no_change_in_silence(capsys):
    assert solve(FILM, "--material flim:index=3") == 2
    assert "flim is used nowhere; did you mean film?" in capsys.readouterr().err


def test_a_shape_that_misses_the_grid_draws_a_warning():
    with pytest.warns(match=r"shape 1 \(a sphere\) lies outside the grid"):
        job_of("p.toml", WIRE.replace("[0, 0]", "[300, 0]"))
