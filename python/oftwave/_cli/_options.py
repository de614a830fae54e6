"""The options of each command. A problem file's keys are the flags of ``oftwave solve``."""

from pathlib import Path
from typing import Any

from oftwave._cli import _values as v
from oftwave._cli._model_options import BONE_RANGE, DECIBELS, FILE, FILE_KEYS, MODEL, SCENE
from oftwave._cli._option import Option, pick, repeated, switch
from oftwave._engines.accelerated.options import KRYLOV_METHODS, PRECONDITIONERS
from oftwave.io._formats import files_of

_A_FILE = v.record({"path": v.path}, **FILE_KEYS)
_WAVE = {"amplitude": v.complex_number, "background": v.complex_number}
SOURCES = [
    repeated(
        "source",
        "X,Z",
        v.record({"position": v.reals}, amplitude=v.complex_number),
        "a point source; append :amplitude=A to scale it",
    ),
    repeated(
        "plane_wave",
        "DX,DZ",
        v.record({"direction": v.reals}, **_WAVE),
        "an incident plane wave; takes :amplitude=A, and :background=M for the m around",
    ),
    repeated(
        "beam",
        "X,Z:direction=DX,DZ:waist=W",
        v.record({"focus": v.reals, "direction": v.reals, "waist": v.real}, **_WAVE),
        "an incident Gaussian beam with this focus",
    ),
    repeated(
        "bowl",
        "APEX:focus=X,Y,Z:diameter=D",
        v.record(
            {"apex": v.reals, "focus": v.reals, "diameter": v.real}, amplitude=v.complex_number
        ),
        "a focused transducer; :amplitude= is density times speed times its velocity",
    ),
    repeated(
        "piston",
        "CENTER:normal=DX,DY,DZ:diameter=D",
        v.record(
            {"center": v.reals, "normal": v.reals, "diameter": v.real}, amplitude=v.complex_number
        ),
        "a flat one",
    ),
    repeated(
        "array",
        "FILE",
        v.record(
            {"path": v.path},
            amplitude=v.complex_number,
            diameter=v.real,
            normal=v.reals,
            facing=v.reals,
            **FILE_KEYS,
        ),
        "a table of points; pistons with :diameter=D and :normal=DX,DY,DZ or :facing=X,Y,Z",
    ),
    repeated(
        "source_file",
        "FILE",
        _A_FILE,
        "the right-hand side g, laid out like the model; takes :variable=NAME and the like",
    ),
]
ACCELERATED = [
    Option("radius", "N", v.integer, "the stencil's reach in cells"),
    Option("layer", "N", v.integer, "cells of PML"),
    Option("krylov", "WORD", v.word(*KRYLOV_METHODS), ", ".join(KRYLOV_METHODS)),
    Option("preconditioner", "WORD", v.word(*PRECONDITIONERS), "sweeps, or in 2D direct"),
    Option("history", "N", v.integer, "directions that Orthomin keeps"),
    switch("low_memory", "use at most four fields"),
    repeated(
        "cycle",
        "STEP:weight=W",
        v.record({"step": v.complex_number, "weight": v.complex_number}),
        "one complex step of the cycle",
    ),
]
TWO_PASS = [
    Option("stepper", "WORD", v.word("bdf1", "crank-nicolson"), "bdf1 or crank-nicolson"),
    Option(
        "schedule",
        "FIRST:later_step=DT:at_time=T:steps=N",
        v.record(
            {"first_step": v.real, "later_step": v.real, "at_time": v.real},
            steps=v.integer,
            final_time=v.real,
            tolerance=v.real,
        ),
        "the steps of each pass; :final_time=T or :tolerance=E also end it",
    ),
]
OVERWRITE = switch("overwrite", "replace existing files")
INDEX = Option("index", "N", v.integer, "which solve of several, from 0")
_KINDS = (
    *("field", "intensity", "transmission-loss", "medium", "far-field"),
    *("spectrum", "convergence"),
)
_PARTS = ("real", "imag", "abs", "intensity", "phase")
STYLE = [
    Option("kind", "WORD", v.word(*_KINDS), ", ".join(_KINDS)),
    Option("part", "WORD", v.word(*_PARTS), ", ".join(_PARTS)),
    switch("scattered", "leave out the incident wave"),
    switch("no_outline", "leave out the medium's contours"),
    Option("limit", "VALUE", v.real, "the end of the colour scale"),
    Option("decibels", "RANGE", v.real, "a logarithmic scale over so many dB"),
    Option("limits", "LOW,HIGH", v.reals, "of the transmission loss, in dB"),
    Option("through", "X,Y,Z|focus", v.point_or_focus, "where the slices of a 3D grid meet"),
    Option("depth_axis", "N", v.integer, "the axis to draw downward"),
    Option("dpi", "N", v.integer, "default: 150"),
]
_REPORTS = ("orders", "absorption", "cross-section", "focus", "transmission-loss")
MEASURES = [
    repeated("report", "WORD[,WORD]", v.listing(v.word(*_REPORTS)), ", ".join(_REPORTS)),
    repeated("flux", "AXIS=X[,X]", v.planes, "the power through these planes, like x=1.5"),
    Option("within", "X0:X1,..|NAME", v.bounds_or_name, "the box or material to seek the focus in"),
]
_TABLE = Option("table", "FILE", v.path, "write what is reported, and the receivers, as CSV")
OUTPUTS = ("output", "table", "spectrum", "picture", "checkpoint")
RUN = [
    Option("output", "FILE", v.path, "the result; default: result.h5"),
    _TABLE,
    Option("spectrum", "FILE", v.path, "write that table instead of the result, keeping no field"),
    Option(
        "picture",
        "FILE",
        v.record({"path": v.path}, **{o.name: o.convert if o.metavar else v.truth for o in STYLE}),
        "draw the (first) field or the spectrum; takes the flags of oftwave plot, like :part=abs",
    ),
    OVERWRITE,
    Option("checkpoint", "FILE", v.path, "save the state here, and resume from it"),
    Option("checkpoint_interval", "SECONDS", v.real, "default: 600"),
    Option("threads", "N", v.integer, "default: all cores"),
    switch("dry_run", "print resolution, memory and estimated time, and stop"),
    switch("quiet", "print only warnings and errors"),
]
SOLVE = {
    "the wave": [
        repeated("frequency", "F[,F]", v.sweep, "in Hz; or a range, FROM:TO:COUNT"),
        repeated("wavelength", "L[,L]", v.sweep, "in vacuum for an index, else where m is 1"),
    ],
    "sources (repeat them; each is one solve)": [
        *SOURCES,
        switch("simultaneous", "add all sources up, in one solve"),
        repeated("angle", "A[,A]", v.sweep, "turn plane waves and beams by so many degrees"),
        repeated("target", "X,Y,Z", v.reals, "phase arrays to focus here, through the medium"),
    ],
    "the model": [
        *MODEL,
        *DECIBELS,
        BONE_RANGE,
        *SCENE,
        Option(
            "points_per_wavelength",
            "N",
            v.real,
            "for --resample auto; default: 5, without a model 8",
        ),
        Option("depth_axis", "N|none", str, "drawn downward; default: where speed rises"),
    ],
    "the model's file, where it cannot tell": FILE,
    "receivers (repeat them)": [
        repeated("receiver", "X,Z", v.record({"position": v.reals}), "store the field here"),
        repeated(
            "receiver_line",
            "X,Z:to=X,Z:count=N",
            v.record({"from": v.reals, "to": v.reals, "count": v.integer}),
            "evenly spaced receivers, both ends included",
        ),
        repeated(
            "receiver_file",
            "FILE",
            _A_FILE,
            "a table with a row for each; takes :columns=X,Z and the like",
        ),
        switch(
            "receivers_beyond", "let receivers lie beyond open faces where the medium is uniform"
        ),
    ],
    "what to measure": MEASURES,
    "the solver": [
        Option(
            "boundary",
            "WORDS",
            v.boundary,
            "open (default), robin, dirichlet, neumann, periodic or axis; per axis like "
            "open,dirichlet:open",
        ),
        Option("bloch", "Q,Q", v.reals, "the Bloch vector; a plane wave sets it by itself"),
        Option("accuracy", "E", v.real, "the field's relative error; the solver picks its grid"),
        Option("rtol", "R", v.real, "the relative residual to reach; default: 1e-3"),
        Option("method", "WORD", v.word("accelerated", "two-pass"), "accelerated or two-pass"),
        Option("precision", "TYPE", v.word("complex64", "complex128"), "complex64 or complex128"),
        Option("maxiter", "N", v.integer, "the most steps to take"),
        switch("coarsen", "solve on a coarser grid if the model is finely sampled"),
        switch("no_crop", "solve on the whole grid, however small scatterers and sources are"),
    ],
    "--method accelerated (the default)": ACCELERATED,
    "--method two-pass": TWO_PASS,
    "the run": RUN,
}
PLOT = [
    Option("output", "FILE", v.path, "a .png, .pdf or .svg; default: named after the result"),
    INDEX,
    *STYLE,
    OVERWRITE,
]
REPORT = [*MEASURES, _TABLE, OVERWRITE]
EXPORT = [
    Option("output", "FILE", v.path, "a .vti; default: named after the result"),
    INDEX,
    OVERWRITE,
]
DEMO = [Option("output", "FILE", v.path, "default: oftwave-demo.png"), OVERWRITE]


def input_files(given: dict[str, Any]) -> list[Path]:
    """Every file that the `given` values of a solve read."""

    def paths(value: Any) -> list[Path]:
        if isinstance(value, dict | list):
            items = value.values() if isinstance(value, dict) else value
            return [path for item in items for path in paths(item)]
        return files_of(value) if isinstance(value, Path) else []

    outputs = pick(given, RUN)
    return paths([given[name] for name in sorted(given) if name not in outputs])
