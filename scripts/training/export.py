"""Write a checkpoint as the ONNX file that ships.

Weights and activations become integers. Their sums are exact, so the result does not depend on
the processor's order of adding.
"""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import onnx
import torch
from onnxruntime import quantization
from torch import Tensor, nn

from msearch.grains.detect.micrograph.lighting import Floats
from training.network import Network

#: Logits are kept within this, which spends their 256 levels on probabilities that differ.
LOGIT_LIMIT = 6.5
#: The share of the activations seen in calibration that the integers can hold, in percent.
CALIBRATED_PERCENT = 99.999
#: The oldest set of ONNX operators that has all that is needed.
OPSET = 17


class _Probabilities(nn.Module):  # type: ignore[misc]
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, pixels: Tensor) -> Tensor:
        return self.network(pixels).clamp(-LOGIT_LIMIT, LOGIT_LIMIT).sigmoid()


class _Calibration(quantization.CalibrationDataReader):  # type: ignore[misc]
    def __init__(self, batches: Iterable[Floats]) -> None:
        self.inputs = ({"pixels": pixels} for pixels in batches)

    def get_next(self) -> dict[str, Floats] | None:
        return next(self.inputs, None)


def export(checkpoint: Path, batches: Iterable[Floats], target: Path) -> None:
    """`batches` of pixels show how large each activation gets."""
    network = Network()
    network.load_state_dict(torch.load(checkpoint)["network"])
    axes = {0: "picture", 2: "row", 3: "column"}
    with tempfile.TemporaryDirectory() as folder:
        in_floats = Path(folder, "floats.onnx")
        torch.onnx.export(
            _Probabilities(network).eval(),
            (torch.zeros(1, 3, 64, 64),),
            in_floats,
            input_names=["pixels"],
            output_names=["probabilities"],
            dynamic_axes={"pixels": axes, "probabilities": axes},
            opset_version=OPSET,
            dynamo=False,
        )
        quantization.quantize_static(
            in_floats,
            target,
            _Calibration(batches),
            quant_format=quantization.QuantFormat.QOperator,
            activation_type=quantization.QuantType.QUInt8,
            weight_type=quantization.QuantType.QInt8,
            per_channel=True,
            reduce_range=True,  # with all 8 bits, AVX2 saturates where other processors do not
            calibrate_method=quantization.CalibrationMethod.Percentile,
            extra_options={"CalibPercentile": CALIBRATED_PERCENT},
        )
    onnx.checker.check_model(target)
