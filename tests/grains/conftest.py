"""The tests draw their pictures as the segmentation benchmark does."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "scripts"))
