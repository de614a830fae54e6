"""The search for a stencil's width."""

import numpy as np
import pytest

from oftwave._discrete import stencil


@pytest.mark.parametrize("design", [stencil.design_stencil, stencil.design_stagger])
def test_the_widths_that_are_skipped_would_not_have_served(monkeypatch, design):
    rng, cases = np.random.default_rng(0), []
    for _ in range(40):
        waves = np.sort(rng.uniform(0.5, 1, 9)) * rng.choice([2.2, 1, 1e-2, 1e-4])
        pins = tuple(waves[-1] * rng.random(rng.integers(3)))
        cases.append((waves, 10 ** rng.uniform(1, 6), 10 ** -rng.uniform(2, 10), None, pins))
    found = [design(*case) for case in cases]
    monkeypatch.setattr(
        stencil, "_widths", lambda columns, _, __, pins: range(max(2, pins + 1), len(columns.T) + 1)
    )
    assert all(np.array_equal(a, design(*case)) for a, case in zip(found, cases, strict=True))
