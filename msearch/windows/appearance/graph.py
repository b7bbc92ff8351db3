"""Assemble the first blocks of DINOv2, a vision transformer, as an ONNX graph.

The weights are published only as named arrays, so the graph that joins them is written here. It
follows Oquab et al., "DINOv2: Learning Robust Visual Features without Supervision" (2023). A
*token* is the vector that the network holds for one patch of a tile.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# These numbers are those of the `config.json` that is published with the weights.

#: Side of a patch, in pixels.
PATCH = 14
#: Length of a token.
TOKEN_LENGTH = 384
_HEADS = 6
_NORM_EPSILON = 1e-6

#: The first version of ONNX's operators that has Gelu, and the version of its files that goes
#: with that.
_OPERATOR_SET = 20
_FILE_VERSION = 9

Weights = Mapping[str, NDArray[np.float32]]


def assemble(weights: Weights, tile: int, blocks: int) -> bytes:
    """Return the content of an ONNX file, for square tiles whose side is a multiple of `PATCH`.

    The graph takes standardised pixels of shape (n, 3, tile, tile). It gives the tokens after
    `blocks` blocks, of shape (n, 1 + patches, `TOKEN_LENGTH`). The first is of no patch.
    """
    graph = _Graph(weights)
    tokens = _embed(graph, "pixels", tile // PATCH)
    for number in range(blocks):
        block = f"encoder.layer.{number}"
        attended = _attend(graph, graph.normalise(tokens, f"{block}.norm1"), f"{block}.attention")
        tokens = graph.add_scaled(tokens, attended, f"{block}.layer_scale1")
        hidden = graph.linear(graph.normalise(tokens, f"{block}.norm2"), f"{block}.mlp.fc1")
        mixed = graph.linear(graph.node("Gelu", hidden), f"{block}.mlp.fc2")
        tokens = graph.add_scaled(tokens, mixed, f"{block}.layer_scale2")
    return graph.serialise("pixels", ["n", 3, tile, tile], tokens)


class _Graph:
    """A graph in the making. Its methods take and return the names of values."""

    def __init__(self, weights: Weights) -> None:
        import onnx  # slow to import, and needed only here

        self.weights = weights
        self._onnx = onnx
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def constant(self, values: Any, dtype: type = np.float32) -> str:
        """Add an array."""
        name = f"constant{len(self._constants)}"
        self._constants.append(self._onnx.numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        """Add an operation with one output."""
        name = f"value{len(self._nodes)}"
        self._nodes.append(self._onnx.helper.make_node(operator, inputs, [name], **attributes))
        return name

    def reshape(self, value: str, *shape: int) -> str:
        """Reshape a value. A length of 0 stays as it is, and one of -1 takes up the rest."""
        return self.node("Reshape", value, self.constant(shape, np.int64))

    def linear(self, value: str, layer: str) -> str:
        """Apply a linear layer to the last axis."""
        product = self.node("MatMul", value, self.constant(self.weights[f"{layer}.weight"].T))
        return self.node("Add", product, self.constant(self.weights[f"{layer}.bias"]))

    def normalise(self, value: str, layer: str) -> str:
        """Apply a layer normalisation to the last axis."""
        gain, bias = (self.constant(self.weights[f"{layer}.{part}"]) for part in ("weight", "bias"))
        return self.node("LayerNormalization", value, gain, bias, epsilon=_NORM_EPSILON)

    def add_scaled(self, value: str, change: str, layer: str) -> str:
        """Add a change, scaled by a layer's factor for each channel."""
        factors = self.constant(self.weights[f"{layer}.lambda1"])
        return self.node("Add", value, self.node("Mul", change, factors))

    def serialise(self, source: str, shape: list[str | int], result: str) -> bytes:
        """Return the content of the ONNX file."""
        helper, single = self._onnx.helper, self._onnx.TensorProto.FLOAT
        inputs = [helper.make_tensor_value_info(source, single, shape)]
        outputs = [helper.make_tensor_value_info(result, single, None)]
        model = helper.make_model(
            helper.make_graph(self._nodes, "dinov2", inputs, outputs, self._constants),
            opset_imports=[helper.make_opsetid("", _OPERATOR_SET)],
            ir_version=_FILE_VERSION,
        )
        content: bytes = model.SerializeToString()
        return content


def _embed(graph: _Graph, pixels: str, side: int) -> str:
    """Return the first tokens of tiles that have `side` patches along each side."""
    weights = graph.weights
    projection = "embeddings.patch_embeddings.projection"
    kernel, bias = (graph.constant(weights[f"{projection}.{part}"]) for part in ("weight", "bias"))
    patches = graph.node("Conv", pixels, kernel, bias, strides=[PATCH, PATCH])

    # The positions were learned on a larger grid of patches, and are interpolated to this one.
    positions = weights["embeddings.position_embeddings"][0]
    learned_side = math.isqrt(len(positions) - 1)
    grid = graph.constant(positions[1:].T.reshape(1, TOKEN_LENGTH, learned_side, learned_side))
    size = graph.constant([1, TOKEN_LENGTH, side, side], np.int64)
    patches = graph.node("Add", patches, graph.node("Resize", grid, "", "", size, mode="cubic"))
    tokens = graph.node("Transpose", graph.reshape(patches, 0, TOKEN_LENGTH, -1), perm=[0, 2, 1])

    # The class token goes in front: make room for it, and add it there.
    front = np.zeros((1 + side**2, TOKEN_LENGTH))
    front[0] = weights["embeddings.cls_token"].ravel() + positions[0]
    padded = graph.node("Pad", tokens, graph.constant([0, 1, 0, 0, 0, 0], np.int64))
    return graph.node("Add", padded, graph.constant(front))


def _attend(graph: _Graph, tokens: str, layer: str) -> str:
    """Return the output of one layer of self-attention."""

    def by_head(part: str, order: list[int]) -> str:
        projected = graph.linear(tokens, f"{layer}.attention.{part}")
        return graph.node("Transpose", graph.reshape(projected, 0, 0, _HEADS, -1), perm=order)

    products = graph.node("MatMul", by_head("query", [0, 2, 1, 3]), by_head("key", [0, 2, 3, 1]))
    scaled = graph.node("Mul", products, graph.constant(math.sqrt(_HEADS / TOKEN_LENGTH)))
    heads = graph.node("MatMul", graph.node("Softmax", scaled), by_head("value", [0, 2, 1, 3]))
    joined = graph.reshape(graph.node("Transpose", heads, perm=[0, 2, 1, 3]), 0, 0, TOKEN_LENGTH)
    return graph.linear(joined, f"{layer}.output.dense")
