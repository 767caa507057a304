"""An allowance for skewed noise where resampling cannot keep the skew, as in the test of a mean.

A sample that has missed its node's rare large values has a false mean, a small variance, and no
skew of its own to show for it. Other nodes' samples do show it. So the skew is measured over the
whole map, and every statistic on the side that it favours is shrunk.
"""

import numpy as np

from skfdrsmooth._subjects.moderation import Moderated
from skfdrsmooth._subjects.resampling import random_signs
from skfdrsmooth.exceptions import NoiseWarning

N_FLIPS = 40
N_NODES = 2000  # More hardly sharpen the mean.
# The t test's error grows as the squared skew over the number of subjects. A small sample shows
# only a fraction of that, so this factor was set on real skewed studies, with no effect.
SHRINKAGE = 12.0
UNPERMUTED = 0.2  # of that, for groups. Permutations that rescale the subjects keep the rest.
RARE = 0.1  # of the map's squared skew. A side that less of it threatens is spared in proportion.
LEAST_KEPT = 0.2  # of a statistic, so that an overwhelming one is never lost
SEVERE = 0.2  # This shrinkage takes a t of 5 down to 3.5.


def measure_shrinkage(study: Moderated, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return how strongly to shrink a negative and a positive statistic. Symmetry gives about 0."""
    if not study.design.permutable:
        return _for_a_mean(study, np.ones(len(spread)), rng)
    groups, columns = study.design.groups, study.design.tested
    if not len(groups):
        return np.zeros(2)
    # Permutations keep the skew. But if a small group is also the noisier, the test comes close to
    # one of its mean. That adds to the statistic's skew, and only the addition is allowed for.
    of_group = np.array([np.median(spread[groups == k]) for k in range(groups.max() + 1)])[groups]
    plain, scaled = (
        (w**3).sum(axis=0) / np.linalg.norm(w, axis=0) ** 3
        for w in (columns, columns * of_group[:, None])
    )
    share = UNPERMUTED * len(groups) * np.maximum(scaled**2 - plain**2, 0).max()
    if not share:
        return np.zeros(2)
    shrinkage = share * _for_a_mean(study, of_group, rng)
    return shrinkage if scaled[0] > 0 else shrinkage[::-1]


def _for_a_mean(study: Moderated, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    by_rank = np.argsort(study.fit.z)  # so that the order of the nodes is irrelevant
    noise = study.noise(by_rank[:: len(by_rank) // N_NODES + 1])
    noise /= (spread / spread.mean())[:, None]
    noise /= np.linalg.norm(noise, axis=0) + 1e-30
    signs = random_signs(study.design, N_FLIPS, rng).astype(np.float32)
    by_chance = np.array([_squared_skews(noise * row[:, None]).sum() for row in signs])
    # Outliers make any sample look skewed. Only what flips of it cannot account for is real.
    seen = _squared_skews(noise)
    excess = max(seen.sum() - by_chance.mean() - by_chance.std(), 0)
    if not study.design.signed:
        return np.full(2, SHRINKAGE * excess)
    # A long tail to the right threatens negative statistics, and the reverse.
    return SHRINKAGE * excess * np.minimum(seen / (RARE * seen.sum() + 1e-30), 1)


def shrink(t: np.ndarray, shrinkage: np.ndarray) -> np.ndarray:
    """Return the size of t, hardly changed near 0 and shrunk more the larger it is."""
    rate = np.maximum(shrinkage[(t > 0).astype(np.intp)], 1e-12)
    return np.maximum(np.log1p(rate * abs(t)) / rate, LEAST_KEPT * abs(t))


def too_skewed(shrinkage: np.ndarray, n_subjects: int) -> NoiseWarning | None:
    """Notice if the allowance is so large that it will hide most real effects."""
    if shrinkage.max() < SEVERE:
        return None
    return NoiseWarning(
        f"The values are so skewed that {n_subjects} subjects can hardly show a mean: a sample "
        "that misses the rare extremes looks like an effect. So the test is very cautious.",
        "Transform the values so that they are more symmetric, or add subjects.",
    )


def _squared_skews(noise: np.ndarray) -> np.ndarray:
    """Return the mean squared skew over the number of subjects, to the right and to the left."""
    deviations = noise - noise.mean(axis=0)
    squares = deviations**2
    skew = (squares * deviations).sum(axis=0) / (squares.sum(axis=0) + 1e-12) ** 1.5
    return np.array([np.mean(np.maximum(skew, 0) ** 2), np.mean(np.minimum(skew, 0) ** 2)])
