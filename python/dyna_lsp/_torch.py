"""A program as a function that PyTorch's `backward` goes through."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import torch

from dyna_lsp._errors import Error, InputError
from dyna_lsp._native import Compiled
from dyna_lsp._tensors import Array, Call, Named, narrowed, numbers, seeds_of, spoiled, with_tensors

Convert = Callable[[str, Array], torch.Tensor]


def _array(tensor: torch.Tensor) -> Array:
    if tensor.layout != torch.strided or tensor.is_complex():
        raise InputError("a tensor must be dense and real; for sparse data, give a dict of tensors")
    tensor = tensor.detach().cpu()
    return (tensor.double() if tensor.is_floating_point() else tensor).resolve_neg().numpy()


def _converter(tensors: Sequence[torch.Tensor]) -> Convert:
    """An output has the widest precision among the inputs, and the device of the first."""
    floats = [tensor for tensor in tensors if tensor.is_floating_point()]
    dtype = reduce(torch.promote_types, [tensor.dtype for tensor in floats]) if floats else torch.float64
    precision = {torch.float64: np.float64, torch.float16: np.float16}.get(dtype, np.float32)
    device = (floats or tensors)[0].device
    return lambda name, array: torch.from_numpy(narrowed(name, array, precision)).to(device, dtype)


def detached(compiled: Compiled, inputs: Named) -> tuple[Named, Convert]:
    """The inputs without tensors, and the function that makes a tensor of a result."""
    call = Call(compiled, inputs, torch.Tensor)
    tensors = call.take_tensors()
    return call.inputs([_array(tensor) for tensor in tensors]), _converter(tensors)


class _Run(torch.autograd.Function):
    """`found` gets the outputs and their layouts, which are no tensors."""

    @staticmethod
    def forward(ctx: Any, call: Call, found: Named, learns: bool, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        arrays, outputs, gradients = [_array(tensor) for tensor in tensors], None, None
        if learns and call.has_one_number():
            # A gradient that fails is an error only once it is asked for.
            with suppress(Error):
                outputs, gradients = call.gradients(arrays, ctx.needs_input_grad[3:], None)
        found["outputs"] = outputs or call.values(arrays)
        results = list(numbers(found["outputs"]))
        ctx.call, ctx.gradients = call, gradients
        ctx.layouts = found["layouts"] = [layout for layout, _ in results]
        ctx.save_for_backward(*tensors)
        ctx.set_materialize_grads(False)
        convert = _converter(tensors)
        return tuple(convert(layout.name, array) for layout, array in results)

    @staticmethod
    def backward(ctx: Any, *weights: torch.Tensor | None) -> tuple[torch.Tensor | None, ...]:
        tensors, arrays = ctx.saved_tensors, [None if weight is None else _array(weight) for weight in weights]
        if ctx.gradients is not None and arrays[0] is not None:
            gradients = [own if own is None or arrays[0] == 1 else own * arrays[0] for own in ctx.gradients]
        else:
            inputs, seeds = [_array(tensor) for tensor in tensors], seeds_of(ctx.layouts, arrays)
            gradients = spoiled(ctx.call.gradients(inputs, ctx.needs_input_grad[3:], seeds)[1], arrays)
        results = [
            None if gradient is None else torch.tensor(gradient, dtype=tensor.dtype, device=tensor.device)
            for gradient, tensor in zip(gradients, tensors, strict=True)
        ]
        if torch.is_grad_enabled():
            results = [None if own is None else _final(own, *tensors, *weights) for own in results]
        return (None, None, None, *results)


class _Final(torch.autograd.Function):
    """Marks a gradient, so that a second derivative is an error and not a zero."""

    @staticmethod
    def forward(ctx: Any, gradient: torch.Tensor, *sources: torch.Tensor | None) -> torch.Tensor:
        return gradient.clone()

    @staticmethod
    def backward(ctx: Any, *weights: torch.Tensor) -> None:
        raise Error("a program has no second derivatives; write the first as rules, and take their gradient")


_run: Callable[..., tuple[torch.Tensor, ...]] = _Run.apply
_final: Callable[..., torch.Tensor] = _Final.apply


def values(compiled: Compiled, inputs: Named) -> Named:
    call = Call(compiled, inputs, torch.Tensor)
    tensors = call.take_tensors()
    found: Named = {}
    learns = torch.is_grad_enabled() and any(tensor.requires_grad for tensor in tensors)
    results = _run(call, found, learns, *tensors)
    return with_tensors(found["outputs"], found["layouts"], results)
