"""The constants that set how the learners behave, and where each came from.

"Simulated" marks a value chosen on the scenarios of `benchmarks/`, on other seeds than the docs
report. "Cost" marks a bound on time or memory, and "judged" a round value that was not tuned.
Constants that one search or one compiled kernel alone reads stand beside it, and are simulated
unless they say otherwise.
"""

# Readable trees. Evidence for a split is a Wald statistic.
BUCKETS = 20  # for each number, as in Blümlein, Persson and Feuerriegel (2022)
WORTH_A_LEAF = 0.002  # of the benefit at stake: less, and a card's rule is not worth it; simulated
DEEPER = 4.0  # more evidence below the first split, where luck has more places to try; simulated
POOLED = 6.0  # the most that is asked besides, for giving up a clear overall effect; simulated
DETAIL = 0.02  # how much telling effects apart counts, beside deciding well; simulated
LOOKED_AHEAD = 6  # the pilot's most telling columns, among which a tree looks ahead; cost
FEW_LEVELS = 8  # of a category: a tree is also tried without those that have more; judged
CROSSED = 3.0  # the evidence for a pair of columns, besides the cost of searching; simulated
HARM = 6.0  # the evidence for a harmed part of a leaf, besides the cost of searching; simulated
EDGE = 0.6  # of the leaf's benefit: a bucket beside that part with less joins it; simulated
MAX_SHAPING = 40_000  # rows; cost
GAP_TRIES = 20  # how many groups with a missing value a tree is taken to test; judged

# The pilot forest, which proposes a readable tree's splits.
PILOT_TREES = (30, 100)  # fewest and most; simulated
PILOT_EFFORT = 130_000  # trees times rows: a large study needs fewer trees; cost
BOOSTED_PILOT_TREES = 200  # where there is no gate; simulated
PILOT_LEAF = 12  # large enough to average the noise of a small study away; simulated
TRUSTED = 3.5  # the z of a pilot's calibration at which it is half believed; simulated

# Forests.
SUBSAMPLE = 0.8  # simulated: it has less regret than grf's 0.5 in the paper's scenarios
MAX_SUBSAMPLE = 10_000  # cost
TRIED = 0.6  # the share of the columns tried at a node; simulated
MIN_TRIED = 4  # simulated
IMPORTANCE_DEPTH = 4  # as in grf's variable_importance
MOST_GROUPS = 3  # of predicted benefit that the gate tests, for each option; simulated
GROUP_SIZE = 250  # the fewest rows in such a group, for each option compared; simulated
DECIDING = 0.15  # the share of the predictions' variance that makes a variable decide; judged
INNER_FOLDS = 4  # of a learner that has no out-of-bag predictions; cost
NEIGHBOURS = CART_LEAF = 10  # the paper's baselines

# Nuisance models.
MAX_PATIENTS = 20_000  # rows that one model is fitted to; cost
FINE_BUCKETS = 62  # simulated: 20 leave a bias at a trigger, and a split's mask has 64 bits
LINEAR = 4.0  # squared z at which a column is kept: about the 5% level
SHAPE = 15.0  # squared z at which a threshold, ratio or product is kept; simulated
MOST_SHAPES = 12  # cost
PAIRED = 5  # the strongest numbers, whose ratios, sums and differences are tried; simulated
MULTIPLIED = 40  # the terms whose products are tried; cost
TREE_COLUMNS = 12  # the strongest columns, which boosted trees read; cost
MOST_BLOCK_TERMS = 140  # of splines and slopes by category; cost
LINK_KNOTS = 9  # in the spline of a model's own prediction; simulated
REFITTED = 40  # the terms that a refit for later rules reads; cost
MODIFIERS = 12  # those of them with which its effect may vary; cost
PLACES = 7  # the columns by which rows are near one another; judged
SUREST = 1e-4  # no chance is taken to be smaller; judged
