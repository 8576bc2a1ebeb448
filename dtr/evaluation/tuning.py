"""The thresholds behind the estimates and the verdict, each with where it came from.

"By judgement" means that no study fixes the value. The validation measures what it leads to.
"""

import math

# Folds train on one another, which doubles the variance of a gain that is fitted to pure noise.
# From theory: such a gain is a degenerate U-statistic.
SHARED_TRAINING = math.sqrt(2)
# Splits are added until the seed would move the gain and the contrast by this share of a standard
# error. The aim is a fifth, and the spread of a few splits is itself uncertain.
STEADY = 0.15
# Or by this share of itself, which in a very clear result is the larger. Judged.
STEADY_SHARE = 0.02
# After one split, its spread is unknown. More are made if one fold's rules advise this share of
# the decisions more than another's do, as when an effect lies at the edge of the gate. Judged.
FOLDS_DIFFER = 0.5
# With more steps, what later advice adds is fitted to all the folds at once. Each step's fit is
# taken off what the next one is fitted to, so where a treatment seldom changes, the differences
# between five folds would grow by a quarter at every step. From theory, and by simulation.
CROSSED_STEPS = 3
# Where nothing works, about this share of rules advise by chance: see `regime/guards.py`.
STRAY_FOLDS = 0.1
# No weight at one step exceeds 40, unless the support check allows it. The usual bound.
PROPENSITY_BOUND = 0.025
# Effective patients for a verdict and for the sequential estimate. By judgement: a trial of 100
# can just tell an effect of half a standard deviation.
MIN_EFFECTIVE = 100
# Ten events for each of two arms: the usual rule of thumb for a normal interval.
MIN_EVENTS = 20
# With fewer, cluster-robust intervals are too narrow even with a t quantile. By judgement.
MIN_CLUSTERS = 10
# A verdict must not turn on this many patients. By judgement.
INFLUENTIAL = 5

# Of two options, one with a smaller chance than this is all but unseen: the usual trimming bound.
EXTREME = 0.05
# The share of advice that may rest on such options before it is said. By judgement.
EXTREME_SHARE = 0.1
# Standard deviations between the arms: the usual bound for balance.
BALANCED = 0.1
# A tolerance so wide that nothing could fail it. By judgement.
TOO_COARSE = 0.7
# Measured differences in benefit, as a share of those predicted. By judgement.
OVERSTATED = 0.8
# Residual confounding matters from this share of the gain. By judgement.
MATERIAL = 0.1
# Neighbours share only part of a patient's error: about a third, in the hard cases that show it.
NEIGHBOURS, SHARED_ERROR = 6, 1 / 3

# These only decide when a sentence is added to the verdict. All are by judgement.
MOSTLY_WITHHELD = 0.8  # of the decisions that the rules change
MUCH_CENSORED = 1 / 3  # of the patients
OFTEN_OVERRIDDEN = 0.5  # of a given policy's advice, for want of support
NOTABLY_MORE = 0.1  # of a given policy's decisions, admitted when the steps are pooled

# Up to this share of missing outcomes leaves a gain green. By judgement: appraisals of trials
# commonly take under 5% as harmless, and over 20% as serious.
MUCH_MISSING = 0.1
# Below this agreement, the verdict is on the method. By judgement: at two thirds, the tested rules
# give the advice on the screen twice as often as not.
LOW_AGREEMENT = 2 / 3
# Events in each arm, for a ratio. With fewer, its logarithm is far from normal. By judgement.
FEWEST_FOR_RATIO = 3
# The log risk ratio that one standard deviation stands for (VanderWeele and Ding, 2017).
RATIO_PER_DEVIATION = 0.91
# A subgroup gets an interval only with this many patients in each arm, and this many (and clusters)
# whose outcome is not the commonest: the usual rules of thumb for a normal approximation.
FEWEST_IN_SUBGROUP, FEWEST_UNUSUAL = 10, 5
# A mean outcome is not shown if it is less precise than a plain mean of this many patients, or lies
# this many standard deviations outside what is possible. Both by judgement.
FEWEST_BEHIND_MEAN, BEYOND_RANGE = 10, 0.1
