"""Fill in what earlier releases did not store, so that their objects give what they gave.

Nothing here serves a new fit. Each function finishes its work when the object is opened.
"""

from typing import Any

import numpy as np
from scipy import special

from skfdrsmooth._estimators.units import Units
from skfdrsmooth._method.outcome import Resampled
from skfdrsmooth._method.rules import RULES


def upgrade_map_model(model: Any, version: int) -> None:
    """Upgrade an FDRSmoother or a TwoGroupsFDR."""
    state = vars(model)
    if version < 2:
        state.setdefault("control", "posterior")
        name = "masked" if state.pop("_masked_", False) else "posterior"
    if "discoveries_" not in state:
        return
    if version < 2:
        model._rule_ = RULES[name](model.debias)
        model._rule_.side = getattr(model.alternative_, "side", "both")
        model._rule_.cutoffs = [-model.threshold_, -np.inf]
        model._units_ = Units()
        model.control_ = name
        model.weights_ = None
        model.control_reason_ = f"The {name} rule was asked for."
    if version < 4:
        rule = model._rule_
        # The first release's tables of regions used the posteriors, whatever the rule.
        if state.pop("_from_first_release_", version < 2):
            rule.posteriors_count_errors = True
        if rule.name == "weighted":
            rule.null_share = 1.0
            rule.widening = 1 if rule.null_is_known else 1 + 0.4 * np.sqrt(rule.correlation)
        model._sentences_ = []


def upgrade_selector(selector: Any, version: int) -> None:
    """Upgrade a SelectSmoothFDR."""
    state = vars(selector)
    if version < 3:
        selector.min_features = 0
        selector.trust = None
    if "discoveries_" not in state:
        return
    if version < 3:  # The names of its columns were not stored.
        selector.description_ = f"The test is of the {selector.target_}."
    if version < 4:
        selector._resampled_ = Resampled(*state.pop("_simes_"))
        selector._sentences_ = [selector._resampling_]
        selector._adjusted_for_ = []
        selector._labels_ = selector.se_ = selector.interval_ = None
        # The moderated statistic was not stored. This one has the same p-values.
        selector.scores_ = special.chdtri(1, selector._resampled_.p)
        selector.pvalues_ = selector.smoother_._outcome().p


def upgrade_results(results: Any, version: int) -> None:
    """Upgrade what `analyze` returned. Format 3 gave it no number, so that counts as 1."""
    if version < 4:
        del results._layout
        findings = results._findings
        for name in ("model", "description", "_effect"):
            del vars(findings)[name]
        findings.outcome = results.model._outcome()
        findings.effect = findings.outcome.effect
        findings.reading = findings.reading.without_data()
        findings.summary |= {"n_discoveries_no_graph": None, "n_discoveries_above_level": None}
        findings.summary["covariates"] = []
