"""The weights of the learned detector, which ship with the package."""

from pathlib import Path

from msearch.common.onnx_models import Model

#: The network. `scripts/train` writes its file, and prints the checksum to put here.
BOUNDARY_MODEL = Model(
    path=Path(__file__).with_name("boundaries.onnx"),
    sha256="323ee99a96f21763a04fbdd7e5493c59a6c55adf39271c2970f02fd63148a690",
    purpose="the learned detector",
    remedy='Reinstall msearch, or read micrographs with detector="classic" (--detector classic).',
)
