"""Format 3 of a saved regime: its parts, and the keys of each.

A key is written `saved`, or `saved=field` where the class calls it something else. So renaming a
field changes a line here, and no saved file. To change what a key means, add a format version.
"""

from dtr.cohort.decisions import Decision
from dtr.learners.effects.boosted import BoostedModel
from dtr.learners.effects.causal_tree import Pruned, TreeModel
from dtr.learners.effects.forest import ForestModel
from dtr.learners.effects.linear import LinearModel
from dtr.learners.effects.ranking import Ranking
from dtr.learners.engine.binning import Bins
from dtr.learners.engine.trees import Ensemble, Tree
from dtr.learners.inference.evidence import Gate, Groups
from dtr.learners.nuisance.boosting import OutcomeModel
from dtr.learners.regression.design import Design, Score
from dtr.learners.regression.polynomial import Polynomial
from dtr.regime.assessment import Assessment, OtherGain
from dtr.regime.checklist import Checklist, Trait
from dtr.regime.rule import Rule, TypedTree
from dtr.regime.support import Portrait, Support
from dtr.storage.schema_parts import SCHEMA_PARTS, Part

PARTS = SCHEMA_PARTS | {
    "rule": Part(
        Rule,
        "decision features read=n_read counts supported_counts needs_value low high gate support "
        "portraits model ranking summary agreement advised_counts",
    ),
    "decision": Part(Decision, "step options groups"),
    "gate": Part(Gate, "confidence cost bar allowed"),
    "support": Part(Support, "scores least state"),
    "portrait": Part(Portrait, "option share column low high levels missing having"),
    "groups": Part(
        Groups,
        "effect covariance counts mix outcome outcome_error choice why signal crude others alone",
    ),
    "pruned": Part(Pruned, "node column mask groups"),
    "assessment": Part(
        Assessment,
        "verdict tone gain lower upper reason warnings others agreement cautions withstood "
        "checklists",
    ),
    "checklist": Part(Checklist, "lines agreement overreach"),
    "trait": Part(Trait, "column low high levels missing recorded"),
    "other gain": Part(OtherGain, "name gain lower upper"),
    "ranking": Part(Ranking, "edges groups"),
    "score": Part(Score, "design intercept weights"),
    "design": Part(Design, "column kind fill centre scale cut"),
    "bins": Part(Bins, "edges levels"),
    "tree": Part(Tree, "column child mask"),
    "ensemble": Part(Ensemble, "column child mask value start"),
    "polynomial": Part(Polynomial, "factors weights"),
    "outcome model": Part(OutcomeModel, "polynomial trees low high"),
    "tree model": Part(TreeModel, "bins tree groups unsupported honest stops_at_gaps pruned"),
    "typed tree": Part(
        TypedTree, "bins tree groups unsupported honest stops_at_gaps pruned tuned_on"
    ),
    "forest model": Part(ForestModel, "bins trees overall"),
    "boosted model": Part(BoostedModel, "design first correction plain mix"),
    "linear model": Part(LinearModel, "scores covariance mix critical allowance groups p_value"),
}
