"""A `Step` as a JAX primitive. JAX transposes without conjugating, so its rule conjugates twice."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from oftwave._autodiff.field_map import FieldMap, Step, fixed_option

_primitive = Primitive("oftwave")
_primitive.multiple_results = True


def solve(grid: Any, m: Any, g: Any, density: Any, total: bool, options: dict[str, Any]) -> Any:
    name = "oftwave.jax.solve"
    traced = {}
    if isinstance(options["wavenumber"], jax.core.Tracer):
        traced["wavenumber"] = options.pop("wavenumber").reshape(())
    options = {option: _constant(name, option, value) for option, value in options.items()}
    field_map = FieldMap(name, grid, g, total, options)
    arrays = {key: jnp.asarray(value) for key, value in field_map.inputs(m, g, density).items()}
    if jnp.iscomplexobj(arrays.get("density", 1)):
        raise TypeError("density must be real")
    dtype = jnp.result_type(*arrays.values(), 1j)
    types = {"m": dtype, "g": "int32" if field_map.sources else dtype}
    types["density"] = jnp.finfo(dtype).dtype
    arrays = {key: array.astype(types[key]) for key, array in arrays.items()} | traced
    shapes = field_map.shapes({key: array.shape for key, array in arrays.items()})
    operands = [jnp.broadcast_to(arrays[key], shapes[key]) for key in arrays]
    return _primitive.bind(*operands, step=Step(field_map, tuple(arrays)))[0]


def _constant(name: str, option: str, value: Any) -> Any:
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        raise fixed_option(name, option)
    return jax.tree.map(lambda leaf: leaf.tolist() if isinstance(leaf, jax.Array) else leaf, value)


@_primitive.def_impl
def _eager(*operands: Any, step: Step) -> list[Any]:
    """Without a callback, so that an error keeps its type."""
    return [jnp.asarray(result) for result in step(*map(np.asarray, operands))]


@_primitive.def_abstract_eval
def _results(*operands: Any, step: Step) -> list[Any]:
    outputs = step.outputs([operand.shape for operand in operands], operands[0].dtype)
    return [jax.core.ShapedArray(*output) for output in outputs]


def _compiled(*operands: Any, step: Step) -> list[Any]:
    results = [jax.ShapeDtypeStruct(r.shape, r.dtype) for r in _results(*operands, step=step)]
    return jax.pure_callback(lambda *arrays: step(*map(np.asarray, arrays)), results, *operands)


def _jvp(operands: Sequence[Any], tangents: Sequence[Any], *, step: Step) -> tuple[Any, Any]:
    count = len(step.inputs)
    changed = [not isinstance(tangent, ad.Zero) for tangent in tangents[:count]]
    derivative = step.derivative(changed)
    results = _primitive.bind(*operands, step=step)
    if derivative:
        changes = [tangent for tangent in tangents if not isinstance(tangent, ad.Zero)]
        return results, _primitive.bind(*operands, *changes, step=derivative)
    if all(isinstance(tangent, ad.Zero) for tangent in tangents[count:]):
        return results, list(map(ad.Zero, _results(*operands, step=step)))
    changes = list(map(ad.instantiate_zeros, tangents[count:]))
    return results, _primitive.bind(*operands[:count], *changes, step=step)


def _transpose(cotangents: Sequence[Any], *operands: Any, step: Step) -> list[Any]:
    inputs, linear = operands[: len(step.inputs)], operands[len(step.inputs) :]
    if any(map(ad.is_undefined_primal, inputs)):
        raise NotImplementedError(f"{step.map.name} cannot be transposed; use jax.vjp")
    given = [jnp.conj(ad.instantiate_zeros(cotangent)) for cotangent in cotangents]
    found = _primitive.bind(*inputs, *given, step=step.adjoint())
    return [None] * len(inputs) + [
        _summed(jnp.conj(result), operand.aval.shape) if ad.is_undefined_primal(operand) else None
        for operand, result in zip(linear, found, strict=True)
    ]


def _summed(array: Any, shape: tuple[int, ...]) -> Any:
    return array.sum([axis for axis, size in enumerate(shape) if size == 1], keepdims=True)


def _batched(operands: Sequence[Any], axes: Sequence[Any], *, step: Step) -> tuple[Any, Any]:
    stacked = [
        jnp.expand_dims(operand, 0) if axis is None else jnp.moveaxis(operand, axis, 0)
        for operand, axis in zip(operands, axes, strict=True)
    ]
    results = _primitive.bind(*stacked, step=step)
    return results, [0] * len(results)


mlir.register_lowering(_primitive, mlir.lower_fun(_compiled, multiple_results=True))
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batched
