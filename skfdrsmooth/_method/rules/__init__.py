"""The ways from a prior to discoveries. Each is one file, behind the `Rule` of `base.py`."""

from skfdrsmooth._method.noise import Noise
from skfdrsmooth._method.rules.base import Rule
from skfdrsmooth._method.rules.masked import MaskedRule
from skfdrsmooth._method.rules.posterior import PosteriorRule
from skfdrsmooth._method.rules.weighted import WeightedRule

RULES: dict[str, type[Rule]] = {
    rule.name: rule for rule in (PosteriorRule, WeightedRule, MaskedRule)
}


def choose_rule(control: str, noise: Noise, debias: bool, null_is_known: bool) -> tuple[Rule, str]:
    """Return the rule that `control` names or that the noise allows, and a sentence on why."""
    name, reason = control, "was asked for;"
    if control == "auto":
        name, reason = "posterior" if noise.independent else "weighted", "was used because"
    elif RULES[control].has_proof and noise.independent is False:
        name, reason = "weighted", f"was used, as the {control} rule has no guarantee here:"
    rule = RULES[name](debias, noise.correlation, null_is_known)
    return rule, f"The {name} rule {reason} {noise.finding}."
