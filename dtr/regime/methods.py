"""The methods. Each is one record, and everything that offers or names a method reads it here."""

from collections.abc import Callable
from dataclasses import dataclass

from dtr.learners.effects import linear, third_party
from dtr.learners.effects.boosted import fit_boosted
from dtr.learners.effects.causal_tree import fit_causal_tree, fit_greedy_tree
from dtr.learners.effects.forest import fit_forest
from dtr.learners.effects.summary import fit_card
from dtr.learners.problem import Learned, Problem


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    about: str  # for a clinician who is choosing
    learner: Callable[[Problem], Learned]
    technical: str = ""  # for a report's methods paragraph
    main: bool = False  # offered without a click on "Advanced"
    linear: bool = False
    saveable: bool = True


METHODS = {
    method.name: method
    for method in (
        Method("ct", "Causal tree (DTR-CT)",
               "One readable tree a step, with an interval for each group.", fit_causal_tree,
               "an honest causal tree whose splits a forest proposed, looking one split ahead "
               "(DTR-CT)", main=True),
        Method("cf", "Causal forest (DTR-CF)",
               "Hundreds of trees: more accurate, shown through a summary.", fit_forest,
               "an honest causal forest (DTR-CF)", main=True),
        Method("guided", "Pocket card",
               "At most eight rules a step, imitating the most accurate model.", fit_card,
               "an honest tree of at most eight leaves that imitates a boosted causal forest",
               main=True),
        Method("boosted", "Boosted forest",
               "Usually the most accurate, and the hardest to read.", fit_boosted,
               "a boosted outcome model corrected by a causal forest"),
        Method("greedy", "Greedy causal tree",
               "The causal tree grown one split at a time, as in the paper. A baseline.",
               fit_greedy_tree, "an honest causal tree whose splits a forest proposed singly"),
        Method("econml", "Causal forest (econml)",
               "An independent second opinion on the forest. Slow.", third_party.fit_econml,
               "econml's causal forest (DTR-CF)", saveable=False),
        Method("qlearning", "Q-learning", "A linear regression at each step.",
               linear.fit_qlearning, linear=True),
        Method("dwols", "dWOLS", "A linear regression, weighted to balance the arms.",
               linear.fit_dwols, linear=True),
        Method("gestimation", "G-estimation", "A linear effect, from variation in who was treated.",
               linear.fit_gestimation, linear=True),
        Method("cart", "Regression trees",
               "One ordinary tree for each arm, subtracted. A baseline.", third_party.fit_cart,
               saveable=False),
        Method("knn", "Nearest neighbours",
               "The ten most similar patients in each arm. A baseline.", third_party.fit_knn,
               saveable=False),
    )
}  # fmt: skip
