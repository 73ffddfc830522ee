"""Turn a trained network into one that computes in bytes, calibrated on training images.

Every processor must get the same bytes. So weights have 7 bits, since pairs of 8-bit products
overflow on x86 without VNNI; and what is added has scales that are powers of two, which is exact.
The file is in ONNX's QDQ form, which ONNX Runtime fuses into integer kernels when it loads it.
"""

import argparse
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
from onnx import TensorProto, helper, numpy_helper
from patches import draw_patch
from scenes import Pools
from train_scale import scale_patch

from histoclips.nuclei.coding import INPUT_STEPS, INPUT_ZERO, MAP_STEPS, MAP_ZERO
from histoclips.slides.contrast import PLANES

_LARGEST_WEIGHT = 63
_PATCHES, _SIDE = 240, 96
_TAIL = 99.999  # the percentile of a tensor that gets the last byte; rarer values are clipped
_DAMPING = 0.01  # of the mean variance of a layer's inputs, which keeps their covariance regular
_NUDGE = 1 + 2**-12  # keeps a sum off exact halves, which x86 and ARM round differently
_CHANNELS_LAST, _CHANNELS_FIRST = [0, 2, 3, 1], [0, 3, 1, 2]


def calibration_planes(data: Path, slides: Path, outlines: bool) -> list[np.ndarray]:
    rng = np.random.default_rng(0)
    pools, draw = Pools.load(data, slides, rng), draw_patch if outlines else scale_patch
    return [draw(rng, pools, _SIDE)[0] for _ in range(_PATCHES)]


def activations(model: onnx.ModelProto, patches: list[np.ndarray]) -> dict[str, np.ndarray]:
    """Every tensor of the floating-point network, for all the patches."""
    names = [n.output[0] for n in model.graph.node if n.op_type in ("Conv", "Relu", "Add")]
    opened = onnx.ModelProto.FromString(model.SerializeToString())
    del opened.graph.output[:]
    opened.graph.output.extend(map(helper.make_empty_tensor_value_info, names))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(opened.SerializeToString(), options)
    runs = [session.run(None, {"planes": patch[None]}) for patch in patches]
    tensors = map(np.concatenate, zip(*runs, strict=True))
    return dict(zip(names, tensors, strict=True)) | {"planes": np.stack(patches)}


def rounded_weights(weights: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """One input at a time, with each error passed on to those that correlate with it (GPTQ)."""
    side = weights.shape[-1]
    views = np.lib.stride_tricks.sliding_window_view(inputs, (side, side), axis=(2, 3))
    step = max(1, views.shape[2] // 8)
    rows = views[:, :, ::step, ::step].transpose(0, 2, 3, 1, 4, 5).reshape(-1, weights[0].size)
    moments = (rows.T @ rows).astype(float)
    moments += _DAMPING * moments.diagonal().mean() * np.eye(len(moments))
    factor = np.linalg.cholesky(np.linalg.inv(moments)).T
    left = weights.reshape(len(weights), -1).astype(float)
    for k in range(left.shape[1]):
        whole = np.rint(left[:, k]).clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        left[:, k:] -= np.outer((left[:, k] - whole) / factor[k, k], factor[k, k:])
    return np.rint(left).reshape(weights.shape).astype(np.int8)


@dataclass(frozen=True)
class Coded:
    """A tensor of bytes, whose values are (byte - zero) * scale."""

    name: str
    scale: float
    zero: int

    @classmethod
    def range_of(cls, values: np.ndarray, exact: bool) -> tuple[float, int]:
        low, high = np.percentile(values, [100 - _TAIL, _TAIL])
        low = min(low, 0)
        scale = (high - low) / 255
        scale = 2 ** np.ceil(np.log2(scale) - 0.25) if exact else scale
        return float(scale), round(255 * -low / (high - low))


@dataclass
class Graph:
    nodes: list[onnx.NodeProto] = field(default_factory=list)
    constants: list[onnx.TensorProto] = field(default_factory=list)

    def add(self, operator: str, *inputs: str | np.ndarray | np.generic, **options: object) -> str:
        names = []
        for each in inputs:
            if not isinstance(each, str):
                name = f"c{len(self.constants)}"
                self.constants.append(numpy_helper.from_array(np.asarray(each), name))
            names.append(each if isinstance(each, str) else name)
        self.nodes.append(helper.make_node(operator, names, [f"t{len(self.nodes)}"], **options))
        return self.nodes[-1].output[0]

    def values(self, coded: Coded) -> str:
        return self.add(
            "DequantizeLinear", coded.name, np.float32(coded.scale), np.uint8(coded.zero)
        )

    def coded(self, values: str, scale: float, zero: int) -> Coded:
        name = self.add("QuantizeLinear", values, np.float32(scale), np.uint8(zero))
        return Coded(name, scale, zero)

    def convolved(
        self,
        node: onnx.NodeProto,
        x: Coded,
        weights: np.ndarray,
        bias: np.ndarray,
        seen: np.ndarray,
    ) -> str:
        scales = (np.abs(weights).max(axis=(1, 2, 3)) / _LARGEST_WEIGHT).clip(1e-8).astype("f4")
        whole = rounded_weights(weights / scales[:, None, None, None], seen)
        sums, zeros = scales * np.float32(x.scale), np.zeros(len(scales), np.int8)
        return self.add(
            "Conv",
            self.values(x),
            self.add("DequantizeLinear", whole, scales, zeros, axis=0),
            self.add("DequantizeLinear", np.rint(bias / sums).astype(np.int32), sums, axis=0),
            **{each.name: helper.get_attribute_value(each) for each in node.attribute},
        )

    def doubled(self, x: Coded) -> Coded:
        """Each pixel four times. Two copies do that far faster than Resize does on bytes."""
        last = self.add("Transpose", x.name, perm=_CHANNELS_LAST)
        shape = self.add("Mul", self.add("Shape", last), np.array([1, 2, 2, 1]))
        wide = self.add("Concat", last, last, axis=3)
        both = self.add("Reshape", self.add("Concat", wide, wide, axis=2), shape)
        return Coded(self.add("Transpose", both, perm=_CHANNELS_FIRST), x.scale, x.zero)

    def saved(self, output: str, kind: int, path: Path) -> None:
        self.nodes.append(helper.make_node("Identity", [output], ["maps"]))
        planes = helper.make_tensor_value_info("planes", TensorProto.UINT8, [1, "h", "w", PLANES])
        maps = helper.make_tensor_value_info("maps", kind, [1, None, None, None])
        graph = helper.make_graph(self.nodes, "histoclips", [planes], [maps], self.constants)
        model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
        onnx.checker.check_model(model)
        onnx.save(model, path)


def quantise(model: onnx.ModelProto, patches: list[np.ndarray], path: Path) -> None:
    nodes, seen, graph = list(model.graph.node), activations(model, patches), Graph()
    stored = {each.name: numpy_helper.to_array(each) for each in model.graph.initializer}
    head = [node for node in nodes if node.op_type == "Conv"][-1]
    body = nodes[: nodes.index(head)]
    # A rectifier costs nothing: it is the clipping of bytes at zero.
    rectified = {node.input[0]: node.output[0] for node in body if node.op_type == "Relu"}
    added = {name for node in body if node.op_type in ("Add", "Resize") for name in node.input}
    first = graph.add("Transpose", "planes", perm=_CHANNELS_FIRST)
    tensors = {"planes": Coded(first, 1 / INPUT_STEPS, INPUT_ZERO)}
    for node in body:
        name = rectified.get(node.output[0], node.output[0])
        if node.op_type == "Resize":
            tensors[name] = graph.doubled(tensors[node.input[0]])
        elif node.op_type == "Add":
            values = graph.add("Add", *(graph.values(tensors[each]) for each in node.input))
            scale, zero = Coded.range_of(seen[name], exact=True)
            tensors[name] = Coded(graph.coded(values, scale / _NUDGE, zero).name, scale, zero)
        elif node.op_type == "Conv":
            x, weights, bias = node.input
            values = graph.convolved(node, tensors[x], stored[weights], stored[bias], seen[x])
            tensors[name] = graph.coded(values, *Coded.range_of(seen[name], name in added))
    x, weights, bias = head.input[0], stored[head.input[1]], stored[head.input[2]]
    if nodes[-1].op_type == "DepthToSpace":  # the segmenter, whose four pixels stay side by side
        steps = np.repeat(MAP_STEPS, 4).astype(np.float32)
        weights, bias = weights * steps[:, None, None, None], bias * steps + MAP_ZERO
        maps = graph.coded(graph.convolved(head, tensors[x], weights, bias, seen[x]), 1, 0)
        graph.saved(graph.add("Transpose", maps.name, perm=_CHANNELS_LAST), TensorProto.UINT8, path)
    else:  # the scale network, whose last layer is tiny and stays in floating point
        bias = bias + stored["typical"].ravel()
        maps = graph.add("Conv", graph.values(tensors[x]), weights, bias)
        graph.saved(maps, TensorProto.FLOAT, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="folder with nuinsseg/, dsb2018/ and tnbc/")
    parser.add_argument("slides", type=Path, help="folder with the slides of slide_marks.csv")
    parser.add_argument("network", type=Path, help="either network, as training exports it")
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    model = onnx.load(arguments.network)
    outlines = model.graph.node[-1].op_type == "DepthToSpace"
    patches = calibration_planes(arguments.data, arguments.slides, outlines)
    quantise(model, patches, arguments.out)


if __name__ == "__main__":
    main()
