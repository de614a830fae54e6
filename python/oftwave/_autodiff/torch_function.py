"""A `Step` as a PyTorch function, whose convention for gradients is the step's own."""

from typing import Any

import numpy as np
import torch

from oftwave._autodiff.field_map import FieldMap, Step, fixed_option


def solve(grid: Any, m: Any, g: Any, density: Any, total: bool, options: dict[str, Any]) -> Any:
    name = "oftwave.torch.solve"
    options = {option: _constant(name, option, value) for option, value in options.items()}
    field_map = FieldMap(name, grid, g, total, options)
    inputs = field_map.inputs(m, g, density)
    device = next((value.device for value in inputs.values() if torch.is_tensor(value)), None)
    tensors = {key: _tensor(value, device) for key, value in inputs.items()}
    if "density" in tensors and tensors["density"].is_complex():
        raise TypeError("density must be real")
    # As in PyTorch's arithmetic, Python's numbers and integers do not decide the precision.
    types = [t.dtype for key, t in tensors.items() if hasattr(inputs[key], "dtype")]
    sizes = [one.to_real().itemsize for one in types if one.is_floating_point or one.is_complex]
    is_double = max(sizes, default=torch.get_default_dtype().itemsize) == 8
    dtype = torch.complex128 if is_double else torch.complex64
    cast = {"m": dtype, "g": torch.int32 if field_map.sources else dtype}
    cast["density"] = dtype.to_real()
    shapes = field_map.shapes({key: tensor.shape for key, tensor in tensors.items()})
    operands = [tensors[key].to(cast[key]).expand(shapes[key]) for key in tensors]
    return _Function.apply(Step(field_map, tuple(tensors)), *operands)[0]


def _constant(name: str, option: str, value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_constant(name, option, part) for part in value)
    if not torch.is_tensor(value):
        return value
    if value.requires_grad or torch.autograd.forward_ad.unpack_dual(value).tangent is not None:
        raise fixed_option(name, option)
    return value.tolist()


def _tensor(value: Any, device: Any) -> Any:
    if type(value) in (list, tuple) and any(map(torch.is_tensor, value)):
        return torch.stack([_tensor(part, device) for part in value])
    return value if torch.is_tensor(value) else torch.as_tensor(np.array(value), device=device)


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(step: Step, *operands: Any) -> tuple[Any, ...]:
        results = step(*(operand.numpy(force=True) for operand in operands))
        return tuple(torch.from_numpy(result).to(operands[0].device) for result in results)

    @staticmethod
    def setup_context(context: Any, arguments: tuple[Any, ...], results: Any) -> None:
        context.step, *operands = arguments
        context.save_for_backward(*operands)
        context.save_for_forward(*operands)
        context.set_materialize_grads(False)
        context.like = [(result.shape, result.dtype) for result in results]

    @staticmethod
    def backward(context: Any, *cotangents: Any) -> tuple[Any, ...]:
        step, operands = context.step, context.saved_tensors
        inputs, linear = operands[: len(step.inputs)], operands[len(step.inputs) :]
        given = _filled(cotangents, context.like, inputs[0])
        if derivative := step.derivative(context.needs_input_grad[1:]):
            found = _Function.apply(derivative.adjoint(), *inputs, *given)
            by = dict(zip(derivative.by, found, strict=True))
            gradients = [by.get(name) for name in step.inputs]
        else:
            gradients = [None] * len(inputs)
            gradients += _Function.apply(step.adjoint(), *inputs, *given) if linear else []
        pairs = zip(gradients, operands, strict=True)
        return None, *(None if one is None else one.sum_to_size(of.shape) for one, of in pairs)

    @staticmethod
    def jvp(context: Any, _: None, *tangents: Any) -> tuple[Any, ...]:
        step, operands = context.step, context.saved_tensors
        inputs, linear = operands[: len(step.inputs)], operands[len(step.inputs) :]
        if derivative := step.derivative([tangent is not None for tangent in tangents]):
            return _Function.apply(derivative, *inputs, *(t for t in tangents if t is not None))
        like = [(operand.shape, operand.dtype) for operand in linear]
        return _Function.apply(step, *inputs, *_filled(tangents[len(inputs) :], like, inputs[0]))

    @staticmethod
    def vmap(_: Any, axes: tuple[Any, ...], step: Step, *operands: Any) -> tuple[Any, Any]:
        stacked = [
            operand[None] if axis is None else operand.movedim(axis, 0)
            for operand, axis in zip(operands, axes[1:], strict=True)
        ]
        results = _Function.apply(step, *stacked)
        return results, (0,) * len(results)


def _filled(tensors: Any, like: list[tuple[Any, Any]], beside: Any) -> list[Any]:
    """With zeros for None."""
    return [
        torch.zeros(shape, dtype=dtype, device=beside.device) if tensor is None else tensor
        for tensor, (shape, dtype) in zip(tensors, like, strict=True)
    ]
