"""What the command's help lists. It imports nothing, so that the help appears at once."""

SIDES = ("both", "positive", "negative")
STATISTIC_NAMES = ("z", "t", "f", "chi2", "p", "log10p", "signed-log10p", "one-minus-p")

MAX_TESTS = 50_000_000  # The human genome has 28 million CpG sites.
MAX_EDGES = 150_000_000

# Users' scripts hold these names, so one stays here even after its check has gone.
CHECKS = """name header corrected between-0-and-1 never-negative weaker-p thresholded
no-data-code stray-value repeated-value constant-background near-zero p-background p-underflow
fractional-mask surface table axis-labels unused-pairs symmetric sorted unordered ungrouped
several-tests degrees total-row edge-numbering isolated transposed id-column covariates mixed-maps
repeated-subject pairing spelling numbered-groups many-groups packed-dates missing-zeros
unused-terms clusters serial gaps unmasked circular filtered depth""".split()  # noqa: SIM905
