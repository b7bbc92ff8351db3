"""Every default and choice that the API and the command line share. Imports nothing heavy."""

from typing import Final, Literal

Kind = Literal["labels", "lines", "micrograph"]
Score = Literal["knn", "likelihood"]
Method = Literal["exact", "entropic"]
SolverName = Literal["kernel", "scipy", "dense"]

INDEX_PATH: Final = "index_data"
WINDOW: Final = 60
MIN_WINDOW: Final = 4
MAX_WINDOW: Final = 256
STORED_WINDOWS: Final = 100
QUERY_WINDOWS: Final = 5
EVALUATED_QUERIES: Final = 100
K: Final = 3
TOP: Final = 10
EFFORT: Final = 1.0
MIN_EFFORT: Final = 0.01
MAX_EFFORT: Final = 100.0
SCORE: Final[Score] = "knn"
COMPARE_WINDOW: Final = 40
COMPARE_WINDOWS: Final = 200
ALPHA: Final = 0.05
EPSILON: Final = 0.01
ITERATIONS: Final = 20_000
MAX_P: Final = 8
SEED: Final = 0
MISORIENTATION: Final = 5.0  # degrees
SCALE: Final = "auto"
INSPECTION_SUFFIX: Final = ".inspect.png"
MAX_PIXELS: Final = 500_000_000
MAX_VOXELS: Final = 2**31
MAX_FILE_BYTES: Final = 100 * 10**9  # EBSD files may hold every pattern, none of which is read
MAX_METADATA_BYTES: Final = 10**6
HOST: Final = "127.0.0.1"
PORT: Final = 8000
SERVED_UPLOAD_MB: Final = 256
SERVED_PIXELS: Final = 64_000_000
SERVED_WINDOWS: Final = 500
SERVED_QUEUE: Final = 32
SYNTH_SHAPE: Final = (1024, 1024)
