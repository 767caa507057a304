"""Subjects by nodes: a table or a NumPy array, with a row for each subject."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files import subject_tables
from skfdrsmooth._files.designs import DesignTable
from skfdrsmooth._files.edges import read_column_neighbours
from skfdrsmooth._files.headers import fold
from skfdrsmooth._files.limits import describe_shape
from skfdrsmooth._files.pairing import names_an_id
from skfdrsmooth._files.results import write_frame, write_matrix
from skfdrsmooth._files.stacks import Stack
from skfdrsmooth._files.subject_tables import transposed
from skfdrsmooth._files.wording import doubt, option
from skfdrsmooth._warn import collect_warnings
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.io._reading import Options, Reading, Scene

_ADDED = ("discovery", "prior", "posterior", "qvalue")


class SubjectTableReading(Reading):
    """With no list of edges, each column is joined to the next. Zero is a value."""

    kind, described, units, accepts = "subjects", "a table", "nodes", ("edges",)

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        name, self.is_npy = options.path.name, options.path.suffix.lower() == ".npy"
        if options.more_paths:
            raise ValueError(
                f"Only images and surface maps can be given one for each subject, and {name} is "
                "neither. Give one table or .npy, with a row for each subject."
            )
        self.headings: list[str] = []
        if self.is_npy:
            stack, id_heading = subject_tables.read_array(options.path), None
        else:
            stack, self.headings, id_heading = subject_tables.read_table(options.sheet, options.id)
        if options.id and not options.design and fold(id_heading or "") != fold(options.id):
            raise ValueError(f"{name} has no column {options.id!r}, which {option('id')} asks for.")
        self.shape = stack.tested.shape
        if options.design:
            self._check_against_design(options.design, stack)
        if options.edges:
            self.adjacency = self._join_listed(options.edges, stack)
            self.record.neighbours = f"the pairs of columns listed in {options.edges.name}"
            self.record.sources["edges"] = options.edges
        else:
            self.adjacency, self.record.neighbours = grid_graph(self.shape), "consecutive columns"
            if len(self.shape) > 1:
                self.record.neighbours = f"adjacent cells of the {describe_shape(self.shape)} grid"
        n_rows, n_columns = stack.X.shape
        rows_are_subjects = options.design or names_an_id(id_heading or "")
        has_own_graph = options.edges and self.adjacency[[-1]].nnz
        if n_rows > n_columns and not (rows_are_subjects or has_own_graph):
            raise transposed(
                name,
                f"it has {n_rows:,} rows and only {n_columns:,} columns",
                "If it has them already, give it as text, with a column of ids named 'subject'.",
            )
        if len(self.shape) == 1:
            subject_tables.check_no_covariates(stack.X, self.headings, name)
        self._test_subjects(stack)
        _warn_of_zeros(stack.X, name)
        if self.is_npy:
            self.record.results = [f"{s}{e}" for e in (".npy", ".csv") for s in self.result_names]
        else:
            self.record.results = ["results.csv"]
            self.record.result_columns = dict(zip(_ADDED, _ADDED, strict=True))

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Take whatever subjects are not in images."""
        return bool(options.subjects)

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return the node's number from 0 and its name, or its place in a grid."""
        axes = ["row", "column"][-len(self.shape) :]
        table = pd.DataFrame(self.positions(nodes), columns=axes)
        if self.headings:
            table["name"] = np.array(self.headings, dtype=object)[nodes]
        return table

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return the nodes' indices."""
        return np.column_stack(np.unravel_index(nodes, self.shape))

    def scene(self) -> Scene:
        """Draw the nodes in order, or as their grid."""
        return Scene({"grid": self.shape})

    def write(self, folder: Path, model: Any) -> None:
        """Write an array of each result, or a table with a row for each node."""
        results = self.results(model)
        if self.is_npy:
            for name in self.record.results:
                write_matrix(folder / name, results[Path(name).stem].reshape(self.shape))
            return
        results["discovery"] = model.discoveries_
        columns = {name: results[name] for name in ("effect", "zscore", *_ADDED)}
        write_frame(folder / "results.csv", self.places(np.arange(len(self.z))).assign(**columns))

    def _check_against_design(self, path: Path, stack: Stack) -> None:
        options, name = self.options, self.options.path.name
        with collect_warnings():  # They are given when the subjects are paired.
            design = DesignTable(path, options.target or (options.confounds or [""])[0])
        if len(stack.X) != len(design.lines) == stack.X.shape[1]:
            raise transposed(name, f"{path.name} has a row for each of its columns")
        terms = {fold(heading) for heading in design.table.header if heading}
        if shared := [heading for heading in self.headings if fold(heading) in terms]:
            raise ValueError(
                f"Column {shared[0]!r} is in the design, but would also be tested as a node of "
                f"{name}. Keep only the ids and the nodes there, and the design in another file."
            )

    def _join_listed(self, path: Path, stack: Stack) -> sparse.csr_array:
        name, (n_rows, n_columns) = self.options.path.name, stack.X.shape
        if len(self.shape) > 1:
            raise ValueError(f"{name} holds a grid for each subject. Drop {option('edges')}.")
        if len(set(self.headings)) < len(self.headings):
            raise ValueError(f"Two columns of {name} have one name. Give each node its own.")
        error = transposed(name, f"the edges in {path.name} fit its rows")
        try:
            adjacency = read_column_neighbours(path, name, n_columns, self.headings)
        except ValueError:
            if _reaches_the_last(path, n_rows, stack.ids or []):
                raise error from None
            raise
        if not adjacency[[-1]].nnz and _reaches_the_last(path, n_rows, stack.ids or []):
            raise error
        return adjacency


def _reaches_the_last(path: Path, n_nodes: int, names: list[str]) -> bool:
    """Say whether a list of edges is for just so many nodes."""
    try:
        with collect_warnings():
            return bool(read_column_neighbours(path, "", n_nodes, names)[[-1]].nnz)
    except ValueError:
        return False


def _warn_of_zeros(X: np.ndarray, name: str) -> None:
    """Among measurements that are never round, a zero is more likely a gap."""
    n_zeros, sample = np.count_nonzero(X == 0), X.flat[:: X.size // 10_000 + 1]
    others = sample[np.isfinite(sample) & (sample != 0)]
    if n_zeros > max(X.size / 1000, 10) and len(np.unique(others)) > 0.9 * len(others):
        doubt(
            f"{n_zeros:,} values of {name} are exactly 0, and are tested like the others.",
            "If they stand for no data, write NaN in their place.",
        )
