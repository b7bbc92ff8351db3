"""Define the tuned constants of the likelihood score.

Origin: the values were set on collections from `msearch synth`, and not blind to the 13 measured
materials of docs/accuracy.md. A comment says so where more is recorded. `scripts/benchmark
accuracy` shows what a change to one of them does.

A weight "in windows" counts independent windows. An estimate from n windows that is shrunk towards
a target of weight m keeps the share n / (n + m).
"""

# Fitting the model (plda.py)

#: Variance of the difference between two fields of one material, as a share of the variance
#: between windows. Each field carries half. Because of it, no number of windows gives certainty.
FIELD_VARIANCE = 0.03

#: Most materials whose covariances are pooled into the within-material covariance.
MAX_POOLED_MATERIALS = 256

#: Greatest weight, in windows, of any one material in a pooled covariance.
MAX_POOLING_WEIGHT = 30

#: Weight, in windows, of the prior variances (`ROUGH_SCATTER` squared) that are added to the
#: within-material covariance. They cover statistics that never happened to vary in the index.
WITHIN_PRIOR_WEIGHT = 3

#: Share by which the within-material covariance is shrunk towards its diagonal, however many
#: windows there are.
MIN_DIAGONAL_SHRINKAGE = 0.003

#: Sets the further shrinkage that few windows call for, in windows per statistic. With this many
#: for each statistic, correlations lose another quarter.
DIAGONAL_SHRINKAGE_WINDOWS = 0.3

#: Multiple of its first-order bias that is taken off a material's mean on each axis. It is above 1
#: because errors look too small beside a covariance that was fitted to them. Origin: at 0.6, a
#: material beside a twin with ten times its windows won only a fifth of the queries that either
#: could have given.
BIAS_CORRECTION = 1.5

#: Greatest factor by which a mean of overlapping windows is more precise than its count of
#: independent windows says. Only the bias correction uses it. Origin: set with `BIAS_CORRECTION`.
MAX_OVERLAP_GAIN = 2.5

# Scoring a query (score.py)

#: Divisor of every log-likelihood. The statistics are not quite Gaussian, so without it the
#: probabilities would be too confident.
TEMPERATURE = 1.4

#: Number of leading materials, which are scored again with their own covariances.
LEADING_MATERIALS = 48

#: Most discriminant axes on which a material's own covariance is used.
LEADING_AXES = 8

#: Number of likeliest materials whose covariances are pooled to stand for those like the query.
LOCAL_POOL_MATERIALS = 8

#: Weight, in windows, of the index's within-material covariance in that local pool.
INDEX_COVARIANCE_WEIGHT = 60

#: Weight, in windows, with which a material's own covariance is shrunk towards a pooled one.
POOLED_COVARIANCE_WEIGHT = 100

#: Most windows that the query's own scatter counts for, however many it has.
MAX_QUERY_SCATTER_WEIGHT = 6

# The verdict "unknown" (score.py). A query gets it by exceeding either limit for every one of the
# leading materials.

#: Limit on the squared Mahalanobis distance between the means, divided by the number of statistics.
UNKNOWN_MEAN_SQUARED_ERROR = 1.8

#: Limit, in standard errors, on the difference in any single statistic.
UNKNOWN_SINGLE_Z_SCORE = 3.5

#: Weight, in windows, that replaces `POOLED_COVARIANCE_WEIGHT` in the test of a single statistic.
POOLED_VARIANCE_WEIGHT = 30

#: Weight, in windows, of the prior variances that are added to a material's covariance. They allow
#: for variation that the material might show, and has not shown in its stored windows.
MATERIAL_PRIOR_WEIGHT = 2

#: The odds of "unknown" are the ratio to the limits raised to this power. At the limits, the
#: probability is therefore a half.
UNKNOWN_STEEPNESS = 8

# Numerical safeguards. Origin: not recorded, except for the first.

#: Variance of the materials' means along an axis, as a share of that of windows, below which they
#: do not differ on it. It is far above the rounding of stored means, and far below any real
#: difference.
MIN_BETWEEN_VARIANCE = 1e-6

#: Added to an axis's sum of squares before dividing by it, since that can be 0.
SUM_OF_SQUARES_EPSILON = 1e-12

#: Cap on the ratio to the limits of "unknown", so that its power cannot overflow.
MAX_MISMATCH = 1e9

#: Decimals kept of scores and distances, so that rounding errors do not break ties.
DECIMALS = 9

#: Added to a distance, in standard deviations of a window, before it is inverted for a prediction.
DISTANCE_EPSILON = 1e-6
