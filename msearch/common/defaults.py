"""Every default and allowed range that the API, the command line and the service share.

"The paper" is the one that docs/method.md cites. Where a comment gives no origin, none is
recorded. This module imports nothing heavy, so that `msearch --help` stays quick.
"""

from typing import Final, Literal

#: What a picture or an array shows: a label map, a line drawing or a raw micrograph.
Kind = Literal["labels", "lines", "micrograph"]
#: How the grains of a raw micrograph are found: by a network, or by ridge and edge filters.
Detector = Literal["learned", "classic"]
#: How a query ranks materials: by the paper's nearest windows, by window statistics, or by all the
#: evidence that there is.
Score = Literal["knn", "likelihood", "combined"]
#: How the transport between two samples is solved: exactly, or by Sinkhorn's approximation.
Method = Literal["exact", "entropic"]
#: What solves a window distance: the C++ kernel, or one of two assignments in SciPy.
SolverName = Literal["kernel", "scipy", "dense"]

# Reading

#: How the grains of a raw micrograph are found, unless an index says otherwise.
DETECTOR: Final[Detector] = "learned"
#: What is done about a scale bar that is burnt into a picture: "auto" looks for one, and reads it.
SCALE_BAR: Final = "auto"
#: Misorientation, in degrees, above which neighbouring EBSD points are in different grains.
MISORIENTATION: Final = 5.0
#: End of the name of a picture that `msearch inspect` draws. Folders are read without these.
INSPECTION_SUFFIX: Final = ".inspect.png"

# The defaults of `Limits`. They guard against absurd headers, and do not promise that a file fits
# in memory.

#: Most pixels in a picture or a map.
MAX_PIXELS: Final = 500_000_000
#: Most voxels in a volume or a stack, which is a cube of about 1,290 a side.
MAX_VOXELS: Final = 2**31
#: Most bytes in a file. It is high because an EBSD file may hold every diffraction pattern, none
#: of which is read.
MAX_FILE_BYTES: Final = 100 * 10**9
#: Most bytes in one material's metadata, as JSON.
MAX_METADATA_BYTES: Final = 10**6

# Cutting and indexing

#: Folder of the index that the command line uses.
INDEX_PATH: Final = "index_data"
#: Side of an index's windows, in pixels. Origin: the paper's database.
WINDOW: Final = 60
#: Smallest and largest side of any window, in pixels.
MIN_WINDOW: Final = 4
MAX_WINDOW: Final = 256
#: Number of windows stored for each material. Origin: the paper's database.
STORED_WINDOWS: Final = 100
#: What one pixel of a window spans. "auto" chooses from the first data, so that a window spans
#: the two to three grain diameters that the paper recommends.
SCALE: Final = "auto"
#: Seed of the random draws, so that a call gives the same result every time.
SEED: Final = 0

# Searching

#: The score that ranks materials. Origin: `knn` is the paper's.
SCORE: Final[Score] = "knn"
#: Number of query windows for the `knn` score. Origin: the paper recommends five.
QUERY_WINDOWS: Final = 5
#: The same for a stored material, whose windows are cut already. Origin: it halves the error.
SIMILAR_WINDOWS: Final = 20
#: The `knn` score goes by each material's K-th nearest window, so a material needs at least K
#: windows. Origin: the paper's database uses the third.
K: Final = 3
#: Number of materials that a query returns.
TOP: Final = 10
#: Factor on the number of rival materials that each stage of a `knn` search keeps. More is
#: slower, and less likely to miss a material.
EFFORT: Final = 1.0
#: Smallest and largest such factor.
MIN_EFFORT: Final = 0.01
MAX_EFFORT: Final = 100.0
#: Number of held-out queries that an evaluation runs for each row of its table.
EVALUATED_QUERIES: Final = 100

# Comparing

#: Side of the windows of a comparison, in pixels. Origin: the paper's distance matrix.
COMPARE_WINDOW: Final = 40
#: Number of windows on each side of a comparison. Origin: the paper's distance matrix.
COMPARE_WINDOWS: Final = 200
#: Relative difference in grain size, or in another trait, that a verdict passes over. Origin: the
#: relative accuracy that ASTM E112 accepts for a grain size.
TOLERANCE: Final = 0.1
MAX_TOLERANCE: Final = 1.0
#: Level of the test of sameness: how often "same" or "different" may be wrong.
ALPHA: Final = 0.05
#: Range of that level. The test needs permutations in proportion to 1 / alpha.
MIN_ALPHA: Final = 1e-5
MAX_ALPHA: Final = 0.5
#: Share of sound maps in which screening may mark something. Its range is that of `ALPHA`.
FALSE_ALARMS: Final = 0.01
#: Regularisation of the entropic method, in units of the microstructure distance. The paper
#: describes the method but gives no value.
EPSILON: Final = 0.01
#: Most Sinkhorn iterations of the entropic method.
ITERATIONS: Final = 20_000
#: Largest exponent p of the window distance, in which a move costs its length to the power p.
MAX_P: Final = 8

# Serving

#: Address that the service listens on. Loopback is reachable only from this machine.
HOST: Final = "127.0.0.1"
#: TCP port that the service listens on.
PORT: Final = 8000
#: Largest request, in units of 10⁶ bytes.
SERVED_UPLOAD_MB: Final = 256
MIN_SERVED_UPLOAD_MB: Final = 0.001
#: Most pixels or voxels that an uploaded file may declare.
SERVED_PIXELS: Final = 64_000_000
#: Most windows that one request may ask for.
SERVED_WINDOWS: Final = 500
#: Most jobs that may be running or waiting at one time.
SERVED_QUEUE: Final = 32

# Generating

#: Rows and columns of a generated map.
SYNTH_SHAPE: Final = (1024, 1024)

#: What goes before the name of a measured figure, where some metadata has that name too.
MEASURED_PREFIX = "measured."
#: What is said wherever an index of format 1 would have shown a thumbnail or a grain size.
UPGRADE_ADDS_THUMBNAILS = (
    "The index has format 1, which keeps no thumbnails and no grain sizes. "
    "'msearch upgrade' adds them."
)

#: Most shards of one split. Each that is open takes two files, of the 1,024 that a process is often
#: allowed.
MAX_SHARDS = 256
