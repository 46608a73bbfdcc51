"""A program as a function that works under JAX's `grad`, `jit` and `vmap`.

Under `jit` and `vmap`, JAX needs the shape of each output before it has the inputs. One run on stand-ins finds those.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from dyna_lsp._errors import Error
from dyna_lsp._native import Compiled
from dyna_lsp._tensors import Array, Call, Layout, Named, narrowed, numbers, seeds_of, spoiled, with_tensors

UNKNOWN_SHAPE = "under jit or vmap, give the inputs that decide the keys of an output as plain numbers or NumPy arrays"


def _is_float(tensor: Any) -> bool:
    return bool(jnp.issubdtype(tensor.dtype, jnp.floating))


def _is_traced(tensor: Any) -> bool:
    return isinstance(tensor, jax.core.Tracer)


def _array(tensor: Any) -> Array:
    return np.asarray(tensor).astype(np.float64) if _is_float(tensor) else np.asarray(tensor)


def _precision(tensors: Sequence[Any]) -> Any:
    return jnp.result_type(float, *filter(_is_float, tensors))


def detached(compiled: Compiled, inputs: Named) -> tuple[Named, Callable[[str, Array], Any]]:
    """The inputs without JAX's arrays, and the function that makes such an array of a result."""
    call = Call(compiled, inputs, jax.Array)
    tensors = call.take_tensors()
    dtype = _precision(tensors)
    return call.inputs([_array(own) for own in tensors]), lambda name, array: jnp.asarray(narrowed(name, array, dtype))


def _on_the_host(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    if any(map(_is_traced, jax.tree.leaves(arguments))):
        return jax.pure_callback(function, shapes, *arguments, vmap_method="sequential")
    return jax.tree.map(jnp.asarray, function(*arguments))


def _layouts(call: Call, tensors: Sequence[Any]) -> list[Layout]:
    """Those of the outputs, while some of the tensors have no values yet."""
    if all(arity == 0 for _, arity in call.compiled.outputs):
        return [Layout(name, ()) for name, _ in call.compiled.outputs]

    def stand_in(tensor: Any) -> Array:
        # Small weights let a cycle converge, and unequal ones keep a difference from being zero.
        if _is_float(tensor):
            return np.asarray(np.random.default_rng(0).uniform(0.1, 0.9, tensor.shape) / max(tensor.shape, default=1))
        return np.ones(tensor.shape, tensor.dtype)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        outputs = call.values([stand_in(own) if _is_traced(own) else _array(own) for own in tensors])
    found = {layout.name: layout for layout, _ in numbers(outputs)}
    return [found.get(name, Layout(name, (0,) * arity)) for name, arity in call.compiled.outputs]


def _fitted(outputs: Named, layout: Layout) -> Array:
    """An output in the shape that JAX was promised."""
    value = outputs[layout.name]
    if layout.keys and isinstance(value, dict) and value.keys() <= set(layout.keys):
        return np.array([value.get(key, np.nan) for key in layout.keys], dtype=np.float64)
    array, whole = np.asarray(value), np.full(layout.shape, np.nan)
    if array.dtype.kind not in "bf":
        raise Error(f"{layout.name} is no array of numbers, which jit and vmap need")
    if any(size > room for size, room in zip(array.shape, layout.shape, strict=True)):
        raise Error(f"{layout.name} has shape {array.shape}, and {layout.shape} was foreseen; {UNKNOWN_SHAPE}")
    whole[tuple(map(slice, array.shape))] = array
    return whole


class _Run:
    """The two passes of one call. The forward one finds the layouts of the tensors, and the other outputs."""

    def __init__(self, call: Call, dtype: Any) -> None:
        self.call, self.dtype = call, dtype
        self.outputs: Named = {}
        self.layouts: list[Layout] = []

    def values(self, *tensors: Any) -> list[Any]:
        if not any(map(_is_traced, tensors)):
            self.outputs = self.call.values([_array(tensor) for tensor in tensors])
            results = list(numbers(self.outputs))
            self.layouts = [layout for layout, _ in results]
            return [jnp.asarray(narrowed(layout.name, array, self.dtype)) for layout, array in results]
        self.layouts = layouts = _layouts(self.call, tensors)

        def run(*given: Any) -> list[Array]:
            outputs = self.call.values([_array(tensor) for tensor in given])
            return [narrowed(layout.name, _fitted(outputs, layout), self.dtype) for layout in layouts]

        return list(_on_the_host(run, [jax.ShapeDtypeStruct(own.shape, self.dtype) for own in layouts], *tensors))

    def forward(self, *primals: Any) -> tuple[list[Any], Any]:
        tensors = [primal.value for primal in primals]
        # A residual holds only arrays, so its structure says which gradients are wanted.
        wishes = [() if primal.perturbed and _is_float(primal.value) else None for primal in primals]
        return self.values(*tensors), (tensors, wishes)

    def backward(self, residual: Any, weights: Sequence[Any]) -> tuple[Any, ...]:
        tensors, wishes = residual
        wanted, dtypes = [wish is not None for wish in wishes], [tensor.dtype for tensor in tensors]

        def run(given: Sequence[Any], seeds: Sequence[Any]) -> list[Array | None]:
            arrays = [None if seed is None else _array(seed) for seed in seeds]
            _, gradients = self.call.gradients([_array(own) for own in given], wanted, seeds_of(self.layouts, arrays))
            pairs = zip(spoiled(gradients, arrays), dtypes, strict=True)
            return [None if gradient is None else gradient.astype(dtype) for gradient, dtype in pairs]

        pairs = zip(tensors, wanted, strict=True)
        shapes = [jax.ShapeDtypeStruct(own.shape, own.dtype) if is_wanted else None for own, is_wanted in pairs]
        seeds = [None if isinstance(weight, SymbolicZero) else weight for weight in weights]
        return tuple(_on_the_host(run, shapes, tensors, seeds))


def values(compiled: Compiled, inputs: Named) -> Named:
    call = Call(compiled, inputs, jax.Array)
    tensors = call.take_tensors()
    run = _Run(call, _precision(tensors))
    function = jax.custom_vjp(run.values)
    function.defvjp(run.forward, run.backward, symbolic_zeros=True)
    results = function(*tensors)
    return with_tensors(run.outputs, run.layouts, results)
