"""Turns the arguments of `Client.place` into the fields of its requests."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Mapping

from nanoate.v1 import network_pb2

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

WINDOWS = {"measured": "CONDUCTANCE_WINDOW_MEASURED", "limits": "CONDUCTANCE_WINDOW_LIMITS"}
SCALES = {"column": "WEIGHT_SCALING_COLUMN", "layer": "WEIGHT_SCALING_LAYER",
          "matrix": "WEIGHT_SCALING_LAYER"}


def _two_dimensional(array: ArrayLike, what: str) -> NDArray[Any]:
    import numpy

    values = numpy.asarray(array, dtype=numpy.float32)
    if values.ndim != 2:
        raise ValueError(f"{what} has two dimensions, not {values.ndim}")
    return values


def matrix_fields(matrix: ArrayLike) -> dict[str, Any]:
    """Of a PlaceMatrixRequest."""
    values = _two_dimensional(matrix, "a matrix")
    return {"matrix": {"rows": values.shape[0], "cols": values.shape[1],
                       "values": values.ravel().tolist()}}


def network_fields(arrays: Mapping[str, ArrayLike], window: str, scale: str) -> dict[str, Any]:
    """Of a PlaceNetworkRequest."""
    if window not in WINDOWS:
        raise ValueError(f"window is 'measured' or 'limits', not {window!r}")
    if scale not in SCALES:
        raise ValueError(f"scale is 'column' or 'layer', not {scale!r}")
    layers = []
    for name, array in arrays.items():
        values = _two_dimensional(array, f"layer {name!r}: an array of inputs by outputs")
        layer = network_pb2.Layer(name=name, inputs=values.shape[0], outputs=values.shape[1])
        # A list of all of a large layer's weights would take eight times the array's memory.
        for row in values:
            layer.weights.extend(row.tolist())
        layers.append(layer)
    return {"layers": layers, "window": WINDOWS[window], "scaling": SCALES[scale]}
