"""Define the tuned constants of the combined score.

"The tuning pictures" are those that docs/accuracy.md names as such. `scripts/benchmark accuracy`
shows what a change to one of these does. A *log distance* is the natural log of a squared one.
"""

# How fields differ (whitening.py)

#: A direction counts for half once fields of one material vary along it by this many times their
#: mean variance. Origin: on the tuning pictures, anything from 1 to 10 does about as well.
NUISANCE_VARIANCE = 3
#: Most directions that count for less. Origin: the rest vary too little to matter.
MAX_NUISANCE_DIRECTIONS = 128

# Geometry (geometry.py)

#: Differences of log-likelihood count in full up to about this, and beyond it by their log, as
#: under Student's t. Origin: the tuning pictures, with one field a material.
LIKELIHOOD_TAIL = 6
#: The mismatch of a query that fits a material as well as the likelihood expects. A worse fit of
#: the best material weakens all differences in proportion. Origin: its median on generated maps.
USUAL_MISMATCH = 0.5
#: Variance between two real fields of one material, as a share of that between windows, where the
#: index cannot measure it. Origin: the tuning pictures, with one field a material.
UNMEASURED_FIELD_VARIANCE = 0.3
#: The power of the scatter of a query's own windows, by which its squared distances from fields are
#: divided. Origin: the tuning pictures, and generated maps.
OWN_SCATTER_EXPONENT = 1.0
#: That scatter is first shrunk towards the usual, with this weight in windows. Origin: not tuned.
USUAL_SCATTER_WINDOWS = 5
#: Number of likeliest materials among which the least mismatch is sought. Origin: not tuned.
TESTED_MATERIALS = 8

# Appearance (appearance.py)

#: Factors on the squared distance of two fields that are compared at unlike levels: if both have a
#: known scale, and if one has not. Origin: not tuned. The first lets only a much better fit
#: overrule a calibration, and the second does little more than break a tie.
RESCALING_FACTOR = 2.0
UNCALIBRATED_RESCALING_FACTOR = 1.1
#: The power of the spread of a query's own views, by which its squared distances are divided when
#: it is tested for being unknown. Origin: on the tuning pictures, 0.3 to 0.8 do about as well.
OWN_SPREAD_EXPONENT = 0.5
#: Materials whose appearance is compared in full, at effort 1. FAISS chooses them from any
#: more. Origin: not tuned.
SHORTLISTED_MATERIALS = 64
#: Views that FAISS is asked for, for each of those materials. Origin: not tuned.
HITS_PER_MATERIAL = 8

#: Added to a squared distance of either kind, so that a stored picture is not infinitely near to
#: itself. Origin: far below that between any two real fields.
MIN_SQUARED_DISTANCE = 5e-4

# Crystallography (crystallography.py)

#: As `LIKELIHOOD_TAIL`. Origin: twice that, so that a plainly other texture outweighs like grains.
CRYSTAL_TAIL = 12
#: The log-odds that the best material may lose unharmed. Origin: not tuned; a chi-squared of 10.
CRYSTAL_ALLOWANCE = 4
#: The loss at which crystallography alone takes a query for unknown. Origin: not tuned; it is the
#: loss for a gap of about the usual tolerance in texture, among many grains.
CRYSTAL_LIMIT = 10

# Holding out fields (held_out.py). Origin of these: they bound the time that learning takes.

#: Number of parts into which fields are split.
FOLDS = 5
#: Most materials to learn from, and how many of those may be there only as rivals.
MAX_LEARNING_MATERIALS = 20
RIVAL_MATERIALS = 5
#: About the most fields to learn from.
MAX_LEARNING_FIELDS = 200

# Trust (trust.py)

#: Fewest held-out fields from which anything is learned. Origin: two materials of two fields.
MIN_TRIALS = 4
#: Below this many, probabilities are said to be rough. Origin: fewer cannot show one error in ten.
ENOUGH_TRIALS = 10

#: Log-odds for each unit of log distance, from a whole material and from its nearest field, before
#: anything is learned. Origin: for geometry they add up to `LIKELIHOOD_TAIL`, which leaves small
#: differences of likelihood as they are. For appearance, the tuning pictures.
DEFAULT_WEIGHTS = {"geometry": (3.0, 3.0), "appearance": (3.0, 5.0)}
#: The share of those that each kind keeps beside the other. Origin: the tuning pictures.
SHARES_TOGETHER = {"geometry": 0.25, "appearance": 0.9}
#: Standard deviation of the log of a weight about its default. Origin: not tuned.
WEIGHT_SPREAD = 1.0
#: Share of the fields that is taken to be mislabelled, so that one such cannot undo the rest.
#: Origin: not tuned.
MISLABELLED_SHARE = 0.01

#: The weight of each kind, beside the other, in whether a query is unknown. Origin: on the tuning
#: pictures, geometry tells outsiders only where there are clear grains, and appearance always.
SAYS_TOGETHER = {"geometry": 0.15, "appearance": 0.85}
#: The most by which the log-odds of the likeliest material may exceed what its geometry allows, so
#: that a like etch cannot outweigh plainly other grains. Origin: the least with which no more of
#: the tuning pictures are called unknown.
MAX_ODDS_OVER_GEOMETRY = 2.0
#: The remoteness at which "unknown" is as likely as not, before anything is learned. Origin: the
#: tuning pictures, with one field a material.
DEFAULT_LIMITS = {"geometry": -0.7, "appearance": -3.0}
#: The change of remoteness that multiplies the odds of "unknown" by e, before anything is
#: learned. Origin: the same.
DEFAULT_WIDTH = 0.15
#: A learned limit lies at least this many standard deviations beyond the held-out fields' mean.
#: Origin: that leaves 5% of a normal distribution outside, and under 10% of real fields.
OWN_DEVIATIONS = 1.65
#: That standard deviation is shrunk towards the first, with the weight of the second in fields.
#: Origin: the tuning pictures.
USUAL_DEVIATION = 0.25
USUAL_DEVIATION_FIELDS = 3
#: Where other materials lie far off, the limit moves out, since new pictures differ more than the
#: stored ones do. It goes this share of the way to the nearest of them, which is this quantile, but
#: no farther from the mean than the last. Origin: the tuning pictures.
SHARE_OF_GAP = 0.8
OUTSIDER_QUANTILE = 0.15
MAX_LENIENCE = 0.9
#: For geometry alone it always goes this far. Origin: on the tuning pictures, the grains that are
#: found at another magnification are that much more remote.
MIN_GEOMETRY_LENIENCE = 0.7
#: A learned width, as a share of that standard deviation. Origin: a logistic curve of this width
#: is as steep as the normal distribution.
WIDTH_PER_DEVIATION = 0.55

# Numerical safeguards

#: Decimals kept of what is learned, and of scores, so that rounding errors change no answer.
LEARNED_DECIMALS = 4
SCORE_DECIMALS = 9
