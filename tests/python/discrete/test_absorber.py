"""A layer's stated reflection, against a dense solve of a line that ends in it."""

import numpy as np
import pytest

from oftwave._discrete._reflections import echoes
from oftwave._discrete.absorber import design_graded_layer, design_layer, stretched
from oftwave._discrete.stencil import basis, design_stencil


def reflection(weights: np.ndarray, stretch: np.ndarray, wave: float) -> float:
    """Of a point source's field between two such layers, split into its two waves on one side."""
    radius, clear = len(weights), 120
    root = np.concatenate([stretch[::-1], np.ones(2 * clear + 1), stretch]) ** -0.5
    scale, diagonal = stretched(weights, np.pad(root, radius, "edge"))
    nodes = np.arange(len(root))
    matrix = scale[:, None] * np.pad(weights, (1, len(root)))[abs(nodes - nodes[:, None])]
    matrix += np.diag(diagonal + basis(np.array(wave), radius) @ weights)
    middle = len(root) // 2
    field = np.linalg.solve(matrix, nodes == middle)
    x = np.arange(50, 70)
    back, forth = np.linalg.lstsq(np.exp(1j * np.outer(x, [-wave, wave])), field[middle + x])[0]
    return abs(back / forth)


@pytest.mark.parametrize("seed", range(8))
def test_layers_reflect_what_they_state(seed):
    rng = np.random.default_rng(seed)
    wave, tolerance = rng.uniform(0.2, 2), 10 ** -rng.uniform(2, 6)
    weights = design_stencil(np.full(9, wave), 100, 5 * tolerance, None)
    if seed % 2:
        layer, waves = design_layer(weights, (wave, wave), 200, tolerance, None), [wave]
    else:
        layer = design_graded_layer(weights, (wave, wave), wave / 10, 200, tolerance, None)
        waves = [wave / 10, wave]
    assert layer.error <= tolerance
    assert all(reflection(weights, layer.stretch, one) < 3 * layer.error for one in waves)


def test_echoes_are_those_of_a_slab():
    step, phase = 0.3, 0.7
    found = echoes(0, np.array([step, -step], complex), np.exp(1j * np.array([0, phase, 0])))
    trip = np.exp(2j * phase)
    assert found[-1] == pytest.approx(step * (trip - 1) / (1 - step**2 * trip))
