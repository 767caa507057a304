"""Hold a table's graph against the columns that the user has not named."""

import numpy as np
from scipy import sparse

from skfdrsmooth._files import genomics, selection
from skfdrsmooth._files.columns import Column, Guesses, Labels
from skfdrsmooth._files.names import column_role
from skfdrsmooth._files.neighbours import rank_groups
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.wording import doubt, option
from skfdrsmooth.io._formats.rows import error_with_call
from skfdrsmooth.io._reading import Options

_RESULTS = ("p", "corrected", "log10p", "t", "f", "chi2", "estimate", "ratio")
_TIME_OR_FREQUENCY = ("t", "f", "hr")
_ROWS_PER_SLIDE = 20  # at least, or the column is of ids


class TableChecks:
    """Collect `columns` with the rest. `group` is the column that the user groups by."""

    def __init__(self, table: Table, options: Options, group: int | None) -> None:
        self.table, self.options, self.roles = table, options, genomics.roles_of(table)
        test, chromosome, position = map(self.roles.get, ("test", "chromosome", "position"))
        on_a_line = not options.edges and len(options.coords or ()) < 2
        in_row_order = not (options.edges or options.coords or options.position)
        self.by_chromosome = group is not None and group == chromosome
        self.tests = None if test is None else Labels(table, test)
        self.chromosomes = self.positions = self.slides = None
        if chromosome is not None and on_a_line and not self.by_chromosome:
            self.chromosomes = Labels(table, chromosome)
        if position is not None and in_row_order:
            self.positions = Guesses(table, position)
        if "slide" in self.roles and options.coords and group is None:
            self.slides = Labels(table, self.roles["slide"])
        self.labels: list[Labels] = []  # Any of them may be chromosomes under an unfamiliar name.
        self.is_one_line = on_a_line and not in_row_order and group is None and chromosome is None
        if self.is_one_line:
            self.labels = [Labels(table, index) for index in genomics.label_columns(table)]

    @property
    def columns(self) -> list[Column | None]:
        """What to collect."""
        return [self.tests, self.chromosomes, self.positions, self.slides, *self.labels]

    def check_one_test_per_site(self) -> None:
        """Refuse the rows of covariates, or of other models."""
        labels = self.tests.labels if self.tests else []
        if self.tests and (condition := genomics.main_test(self.tests.name, labels)):
            raise self._error(
                f"Column {self.tests.name!r} of {self.table.name} holds {list_names(labels[:6])}, "
                "so its rows mix several tests, such as those of covariates.",
                where=[*(self.options.where or ()), condition],
            )

    def check_line(self, z: np.ndarray, adjacency: sparse.csr_array, collected: np.ndarray) -> None:
        """Refuse a chain that is not in order of place. `collected` is each node's row."""
        name = self.table.name
        if self.chromosomes is not None:
            ranks = rank_groups(self.chromosomes, chromosomes=True)[0][collected]
            if np.not_equal(*ranks[np.array(adjacency.nonzero())]).any():
                raise self._error(
                    f"Column {self.chromosomes.name!r} of {name} names several chromosomes, whose "
                    "rows would be joined as neighbours.",
                    group=self.chromosomes.name,
                )
        if self.positions is not None:
            steps = np.diff(self.positions.values[collected])[adjacency.diagonal(1) > 0]
            if (steps > 0).any() and (steps < 0).any():
                self._report_disorder(self.positions.name)
        advice = (
            f"Say which rows are neighbours with {option('position')}, {option('coords')} or "
            f"{option('edges')}, or put them back in their own order."
        )
        selection.check_not_sorted(z, name, advice)
        if not (self.options.position or self.options.coords) and (key := self._sort_key()):
            raise selection.sorted_error(name, f"column {key!r}", advice)

    def check_one_line(self, positions: np.ndarray, collected: np.ndarray, used: list[int]) -> None:
        """Refuse sorted positions that lie on several lines. `used` are the columns with a job."""
        name, free = self.table.name, [each for each in self.labels if each.index not in used]
        named = (each for each in free if genomics.are_chromosomes(each.name, each.labels))
        restarting = (
            each
            for each in free
            if genomics.are_separate_lines(each.codes[collected], positions, collected)
        )
        if found := next(named, None) or next(restarting, None):
            heading = found.name or str(found.index + 1)
            raise self._error(
                f"Column {heading!r} of {name} holds {list_names(found.labels[:4])}, which look "
                "like chromosomes or other series with positions of their own, but their rows "
                "would be joined as neighbours. If all lie on one line, remove that column and "
                "sort the rows by position.",
                group=heading,
            )
        if n_restarts := genomics.count_restarts(positions, collected):
            doubt(
                f"The positions in {name} run in {n_restarts + 1:,} overlapping series, like "
                "chromosomes, whose rows are interleaved as neighbours.",
                f"Give a column that tells them apart with {option('group')}. If all lie on one "
                "line, sort the rows by position.",
            )

    def warn_if_slides_overlap(self, points: np.ndarray) -> None:
        """Warn of sorted points that seem to be on several slides, and are not grouped."""
        table, heading = self.table, self.slides.name if self.slides else None
        n_repeats = np.count_nonzero((np.diff(points, axis=0) == 0).all(axis=1))
        n_slides = len(self.slides.labels) if self.slides else 0
        is_axis = heading in (self.options.coords or ())
        if 1 < n_slides < len(points) / _ROWS_PER_SLIDE and not is_axis:
            problem = f"Rows of {table.name} are joined even where their {heading!r} differs."
        elif n_repeats > len(points) / 5:
            problem, heading = f"{n_repeats:,} rows of {table.name} repeat another's place.", None
        else:
            return
        doubt(problem, f"If they are on separate slides, pass {option('group', heading)}.")

    def _report_disorder(self, heading: str) -> None:
        problem = (
            f"The rows of {self.table.name} are not in order of column {heading!r}, but each would "
            "be joined to the next."
        )
        if "chromosome" in self.roles:
            raise self._error(problem, position=heading)
        doubt(problem, f"Pass {option('position', heading)}.", "position", heading)

    def _sort_key(self) -> str | None:
        """Return the column of results by which the first rows are sorted, if there is one."""
        table = self.table
        for index, heading in enumerate(table.header):
            if column_role(heading) in _RESULTS and heading.lower() not in _TIME_OR_FREQUENCY:
                sample = Guesses(table, index)
                sample.add(table.first.columns[index], table.first.lines)
                if selection.is_monotone(sample.values):
                    return heading
        return None

    def _error(self, problem: str, **changes: object) -> ValueError:
        return error_with_call(problem, self.table, self.options, changes)
