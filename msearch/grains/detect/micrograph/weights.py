"""The weights of the learned detector, which ship with the package."""

from pathlib import Path

from msearch.common.onnx_models import Model

#: The network. `scripts/train` writes its file, and prints the checksum to put here.
BOUNDARY_MODEL = Model(
    path=Path(__file__).with_name("boundaries.onnx"),
    sha256="6cffd2a658c178abf2cc338b769e4f1130e8fb30600128f2cd67a364fcdaef4a",
    purpose="the learned detector",
    remedy='Reinstall msearch, or read micrographs with detector="classic" (--detector classic).',
)
