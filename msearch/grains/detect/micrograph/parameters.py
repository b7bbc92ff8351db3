"""Tuned constants of the classic detector, in the order of its steps.

They were developed together on five iron sections, two steel pictures, the even-numbered TBM
fields and rendered pictures (docs/accuracy.md). Those of the warning were set with the odd TBM
fields in view too. Beyond that, the origin of each value is not recorded unless its comment gives
one. After changing a value, run `scripts/benchmark segmentation`, and write beside it which
pictures it was set on.

Terms and units:

sigma
    The smoothing scale: the standard deviation of a Gaussian, in pixels.
pixels
    Those of the picture after it is shrunk to `WORKING_SIGMA`, unless said otherwise.
evidence
    How strongly a pixel suggests a boundary. It is scaled so that 1 is just enough for one.
clarity
    The evidence on the boundaries that were found, over the evidence between them.
"""

from dataclasses import dataclass

import numpy as np

# Preparing the picture (segment.py)

#: Shortest side, in the picture's own pixels, of a picture that is segmented at all.
MIN_SIDE = 16
#: A surround is a mount if its median brightness lies outside these quantiles of the specimen's.
SPECIMEN_BRIGHTNESS_QUANTILES = (0.05, 0.95)


# Choosing the smoothing scale (smoothing_scale.py)

#: A picture that needs a larger sigma than this is shrunk until this one does the same.
WORKING_SIGMA = 1.4
#: The sigmas that are tried, in the picture's own pixels: 0.8 to 18, in steps of √2.
TRIAL_SIGMAS = 0.8 * 2 ** (np.arange(10) / 2)
#: Side, in pixels, of the excerpt that each trial segments.
TRIAL_SIDE = 288
#: A sigma is tried only if the picture has this many valid pixels when resized to suit it.
MIN_TRIAL_PIXELS = 48**2
#: The quantile of the evidence on boundaries that clarity takes as typical of them.
CLARITY_QUANTILE = 0.3
#: Share of that evidence added to the evidence between boundaries, so that clarity is finite in a
#: picture with no noise at all.
CLARITY_NOISE_FLOOR = 0.02
#: With fewer regions than this, clarity is reduced in proportion, since a few can be clear by luck.
FULLY_TRUSTED_REGIONS = 8
#: Below `WORKING_SIGMA`, a trial's merit is its clarity × (sigma / `WORKING_SIGMA`) to this power.
FINE_SIGMA_PENALTY_EXPONENT = 0.2
#: Lines seen at a larger sigma are preferred to the best trial if their clarity is over this, and
#: over the best trial's divided by `WIDE_LINES_CLARITY_DIVISOR`.
WIDE_LINES_MIN_CLARITY = 4
WIDE_LINES_CLARITY_DIVISOR = 6
#: Share of the best trial's merit that the smallest acceptable sigma must reach.
FINEST_MERIT_SHARE = 0.82
#: The same for the largest acceptable sigma.
COARSEST_MERIT_SHARE = 0.7
#: Within that range, sigma is as near as it can be to the grain diameter divided by this.
SIGMAS_PER_GRAIN = 30
#: The grain diameter, in pixels, is estimated as this × the area per boundary pixel.
DIAMETER_PER_AREA_PER_BOUNDARY_PIXEL = 3.6


# Choosing the cue (filter_evidence.py)

#: The quantile of a filter's response that stands for clear boundaries.
CLEAR_BOUNDARY_QUANTILE = 0.95
#: Boundaries are dark lines if the response to those is over this many times the response to bright
#: ones, and the reverse. The ratio is 1 for a step in brightness, and 2.2 for a line.
MIN_LINE_RESPONSE_RATIO = 1.25


# Evidence from lines (filter_evidence.py)

#: Margin, in pixels, around each tile that is filtered, for either cue.
FILTER_TILE_MARGIN = 20
#: Smoothing, in sigmas, over which a line must keep its direction.
ALIGNMENT_SIGMAS = 1.5
#: Share of the curvature along a line that is taken off the curvature across it.
ALONG_CURVATURE_WEIGHT = 0.5
#: Smoothing, in sigmas, of the response to pits.
PIT_RESPONSE_SIGMAS = 3
#: Multiple of that response that is taken off the response to lines.
PIT_RESPONSE_WEIGHT = 3
#: Weight of steps in hue, beside lines in brightness, in a colour picture.
HUE_STEP_WEIGHT = 0.3
#: Side, in sigmas, of the cells in which the local strength of lines is measured.
LOCAL_STRENGTH_CELL_SIGMAS = 15
#: Standard deviation, in cells, of the smoothing of that strength.
LOCAL_STRENGTH_SMOOTHING = 2
#: Weight, as a share of the mean response, that draws a bare area towards the overall strength.
LOCAL_STRENGTH_PRIOR = 0.1
#: The response is divided by the local strength to this power. At 1 it would be fully evened out.
LOCAL_STRENGTH_EXPONENT = 0.8


# Evidence from contrast between grains (filter_evidence.py)

#: Side, in pixels, of the excerpt on which the texture inside grains is measured.
WHITENING_EXCERPT_SIDE = 768
#: Pixels up to this quantile of the gradient's size count as the insides of grains.
GRAIN_INTERIOR_QUANTILE = 0.7
#: Added to each colour axis's variance, as a share of the largest, to limit how much it is raised.
WHITENING_VARIANCE_FLOOR = 0.05
#: Radius, in sigmas, of the median filter that removes pits and scratches.
MEDIAN_RADIUS_SIGMAS = 2


# The response that counts as an evidence of 1 (filter_evidence.py)


@dataclass(frozen=True)
class ThresholdRule:
    """How to find the least response that a boundary has, on average along its length.

    Attributes
    ----------
    noise_multiple : float
        Multiple of the response inside grains.
    min_clear_share : float
        Share of the response on clear boundaries, added to that in quadrature. Even a clean
        picture has stains and JPEG ripples.
    max_clear_share : float
        Upper limit, as a share of the same. Among fine grains, what passes for noise is mostly
        boundaries.
    """

    noise_multiple: float
    min_clear_share: float
    max_clear_share: float


#: Grooves are all of much the same depth, so a line much fainter than the rest is no boundary.
LINE_THRESHOLD = ThresholdRule(noise_multiple=2.2, min_clear_share=0.27, max_clear_share=0.46)
#: Two grains can differ by any amount, so a faint step may well be one.
CONTRAST_THRESHOLD = ThresholdRule(noise_multiple=2.5, min_clear_share=0.07, max_clear_share=0.52)
#: The quantile of the positive responses that stands for the insides of grains.
NOISE_QUANTILE = 0.35
#: The response on clear boundaries is at least this many times the mean response, since they may
#: cover too little of the picture to reach `CLEAR_BOUNDARY_QUANTILE`.
MIN_CLEAR_OVER_MEAN = 2


# Damping scratches and pits (blemishes.py)

#: Evidence above which a pixel may be part of a scratch.
SCRATCH_EVIDENCE = 0.5
#: Evidence that a scratch is given instead.
DAMPED_SCRATCH_EVIDENCE = SCRATCH_EVIDENCE / 2
#: Shortest scratch, in grain diameters. It is multiplied by the elongation of the grains, so that
#: the straight boundaries of rolled grains are spared.
MIN_SCRATCH_DIAMETERS = 2.8
#: Shortest scratch, in pixels.
MIN_SCRATCH_PIXELS = 120
#: Longest gap within a scratch, in pixels.
MAX_SCRATCH_GAP = 3
#: A line needs the shortest scratch's length divided by this, in votes, in the Hough transform.
SCRATCH_VOTES_DIVISOR = 2
#: Directions, in radians, in which scratches are looked for: every half degree.
SCRATCH_ANGLES = np.linspace(-np.pi / 2, np.pi / 2, 360, endpoint=False)
#: Pixels on each side of a scratch's centre line that are damped with it.
SCRATCH_RADIUS = 2
#: Greatest share of all marks that can be scratches. If more are straight, the grains are long.
MAX_SCRATCH_SHARE = 0.15
#: Side, in pixels, of the corner of the picture in which elongation is measured.
ELONGATION_EXCERPT_SIDE = 1024
#: Evidence is capped at this for that measurement.
ELONGATION_EVIDENCE_CAP = 2
#: Greatest elongation that is allowed for.
MAX_ELONGATION = 20

#: Evidence above which a pixel may be part of a pit.
PIT_EVIDENCE = 0.7
#: Evidence that a pit is given instead.
DAMPED_PIT_EVIDENCE = 0.4
#: A mark that stands alone is a pit if it is shorter than this many sigmas.
MAX_PIT_SIGMAS = 8.5


# The watershed, and merging its basins (watershed.py)

#: Margin, in pixels, around each tile that is flooded.
WATERSHED_TILE_MARGIN = 32
#: The relief that is flooded is the evidence to this power, plus a blurred copy of that.
RELIEF_EXPONENT = 0.6
#: Smoothing, in sigmas, of the blurred copy.
RELIEF_BLUR_SIGMAS = 3
#: Evidence beside a crest is multiplied by its share of the crest's, to this power.
FLANK_EXPONENT = 0.6
#: Rows in which divides are collected at a time, which bounds the memory used.
DIVIDE_STRIP_ROWS = 512
#: The strength that a divide needs to survive each round of merging: 0.1 to 1, each level twice.
MERGE_LEVELS = np.repeat(np.linspace(0.1, 1, 10), 2)
#: Area, in sigma², of a region whose divides need twice the strength of a large region's.
DOUBTFUL_AREA = 6
#: A region under this area, in sigma², is a speck, and is always merged.
MIN_REGION_AREA = 30
#: To that end, the strengths of a speck's divides are capped between the base and the base plus
#: the range, which is just under 1. They keep their order.
SPECK_STRENGTH_BASE = 0.9
SPECK_STRENGTH_RANGE = 0.1


# Removing pores, and returning to full size (classic.py)

#: Only a region under this area, in squared grain diameters, can be a pore.
MAX_PORE_AREA = 0.5
#: Margin, in pixels before enlargement, around each tile that is enlarged.
ENLARGEMENT_TILE_MARGIN = 6


# The warning that a picture shows no grains (plausibility.py)

#: Fewest regions in a picture of grains.
MIN_GRAINS = 5
#: Greatest share of the picture that one region covers.
MAX_REGION_SHARE = 0.55

#: Below this clarity, a picture is compared with noise. Blurred noise reaches about 2.1.
NOISE_CLARITY = 3.0
#: Number of noise pictures in that comparison.
NOISE_TRIALS = 3
#: The picture's clarity must be over this many times their mean, and over `MIN_CLARITY`.
MIN_CLARITY_OVER_NOISE = 1.16
MIN_CLARITY = 1.4

#: A boundary pixel with less evidence than this was guessed: it was drawn across a gap.
GUESSED_EVIDENCE = 0.7
#: Greatest share of the boundary pixels that are guessed.
MAX_GUESSED_SHARE = 0.13
#: Least clarity of boundaries that show as lines.
MIN_LINE_CLARITY = 3.5

#: From this clarity up, boundaries count as clear.
CLEAR_CLARITY = 6.5
#: Greatest ratio of the local mean evidence in busy parts of the picture to that in quiet ones.
MAX_UNEVENNESS = 2.7
#: The same where boundaries are clear, since a mix of fine and coarse grains is uneven too.
MAX_UNEVENNESS_IF_CLEAR = 8
#: The quantiles of the local mean that stand for the quiet and the busy parts.
UNEVENNESS_QUANTILES = (0.1, 0.9)
#: Side of the square for the local mean, in grain diameters.
UNEVENNESS_SIDE_DIAMETERS = 2
#: Least side of that square, in pixels.
UNEVENNESS_MIN_SIDE = 24
#: Fewest such squares across the picture. This overrules the least side.
UNEVENNESS_MIN_SQUARES = 3

#: Greatest standard deviation of brightness inside regions, over the median step between them.
MAX_SHADING = 0.38
#: Pixels on each side of a boundary that do not count as inside a region.
SHADING_BOUNDARY_MARGIN = 2
#: Side, in pixels, of the square over which the step at a boundary is measured.
SHADING_STEP_SIDE = 7


# Guards against dividing by zero

#: An amount of evidence too small to matter.
TINY_EVIDENCE = 1e-9
#: A step in brightness too small to matter.
TINY_BRIGHTNESS = 1e-30
