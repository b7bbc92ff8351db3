"""The weights of the learned detector, which ship with the package."""

from pathlib import Path

from msearch.common.onnx_models import Model

#: The network. `scripts/train` writes its file, and prints the checksum to put here.
BOUNDARY_MODEL = Model(
    path=Path(__file__).with_name("boundaries.onnx"),
    sha256="302dd94cefe94bf258ccafd7ac392beeaa4b46440df1e8bda889c41da9c1d2ff",
    purpose="the learned detector",
    remedy='Reinstall msearch, or read micrographs with detector="classic" (--detector classic).',
)
