"""The ways from a prior to discoveries. Each is one file, behind the `Rule` of `base.py`."""

from skfdrsmooth._method.noise import Noise
from skfdrsmooth._method.rules.base import Rule
from skfdrsmooth._method.rules.masked import MaskedRule
from skfdrsmooth._method.rules.posterior import PosteriorRule
from skfdrsmooth._method.rules.weighted import WeightedRule

RULES: dict[str, type[Rule]] = {
    rule.name: rule for rule in (PosteriorRule, WeightedRule, MaskedRule)
}


def choose_rule(control: str, noise: Noise, debias: bool) -> tuple[Rule, str]:
    """Return the rule that `control` names or that the noise allows, and a sentence on why."""
    if control != "auto":
        return RULES[control](debias), f"The {control} rule was asked for; {noise.finding}."
    rule = PosteriorRule if noise.independent else WeightedRule
    return rule(debias), f"The {rule.name} rule was used because {noise.finding}."
