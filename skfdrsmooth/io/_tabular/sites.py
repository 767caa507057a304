"""Place named nodes, such as probes, by a table that gives each one's group and position."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._warn import collect_warnings
from skfdrsmooth._wording import announce, list_names, option
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io._given import Source
from skfdrsmooth.io._reading import Line, Neighbours, Scene
from skfdrsmooth.io._tabular.cells import Cells
from skfdrsmooth.io._tabular.neighbours import compact, rank_groups
from skfdrsmooth.io._tabular.suggestions import roles_of
from skfdrsmooth.io._text.columns import Labels, Numbers, Texts, collect
from skfdrsmooth.io._text.frames import open_table
from skfdrsmooth.io._text.tables import Table
from skfdrsmooth.plotting._genome import Genome

_MOST_ID_COLUMNS = 3


@dataclass(frozen=True, kw_only=True)
class Sites(Cells):
    """Named nodes along lines, in any order. One with no place has a position of NaN."""

    genome: Genome
    group_heading: str
    genes: np.ndarray | None = None

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        genome, table = self.genome, super().places(nodes)
        if any(genome.names):
            table[genome.group_title] = np.array(genome.names, dtype=object)[genome.groups[nodes]]
        return table.assign(**{genome.position_title: genome.positions[nodes]})

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.genome.positions[nodes, None])

    def line(self) -> Line:
        return Line(self.genome, self.genome.positions, self.group_heading)

    def members(self, nodes: np.ndarray) -> pd.Series | None:
        return None if self.genes is None else pd.Series(self.genes[nodes], name="genes")

    def scene(self) -> Scene:
        order = np.lexsort((self.genome.positions, self.genome.groups))
        order = order[~np.isnan(self.genome.positions[order])]
        groups, positions = self.genome.groups[order], self.genome.positions[order]
        return Scene(genome=self.genome._replace(groups=groups, positions=positions), order=order)


def look_up_sites(
    source: Source, names: pd.Index, given: Neighbours
) -> tuple[Sites, sparse.csr_array, str]:
    """Find each node in a table of sites, which may list others too. Return as `join_sites_of`."""
    table = open_table(source, given.position)
    return join_sites_of(table, rows_of(table, names), names, given)


def rows_of(table: Table, names: pd.Index) -> np.ndarray:
    """Return each node's row in a table of sites, or -1."""
    wanted = names.astype(str)
    ids = ids_of(table, wanted)
    if not wanted.isin(ids).any():
        raise ValueError(
            f"No column of {table.name} holds the names of the nodes, which are like "
            f"{list_names(list(wanted[:3]))}. Give it those as its first column."
        )
    if (is_twice := ids.duplicated() & ids.isin(wanted)).any():
        raise ValueError(f"{table.name} lists {ids[is_twice][0]!r} twice. Give it one place.")
    rows = pd.Series(range(len(ids)), ids)[~ids.duplicated()]
    return rows.reindex(wanted, fill_value=-1).to_numpy()


def join_sites_of(
    table: Table, rows: np.ndarray, names: pd.Index, given: Neighbours
) -> tuple[Sites, sparse.csr_array, str]:
    """Return the layout, the graph and its description. A node whose row is -1 has no place."""
    roles = roles_of(table)
    along = table.find(given.position, "position") if given.position else roles.get("position")
    parting = table.find(given.group, "group") if given.group else roles.get("chromosome")
    if along is None:
        raise ValueError(
            f"Name the column of {table.name} that places the sites with {option('position')}. "
            f"Its columns are {list_names(table.header)}."
        )
    position = Numbers(table, along, "." if "chromosome" in roles else None)
    group = None if parting is None else Labels(table, parting)
    genes = Texts(table, roles["gene"]) if "gene" in roles else None
    collect(table, [position, group, genes])
    at, ranks, labels = np.append(position.values, np.nan)[rows], np.zeros(len(rows), int), [""]
    is_genome = parting == roles.get("chromosome")
    if group is not None:
        ranks, labels = rank_groups(group, chromosomes=is_genome)
        ranks, at[group.is_missing()[rows]] = ranks[rows], np.nan
    if (is_lost := ~np.isfinite(at)).any():
        announce(
            f"{is_lost.sum():,} nodes, such as {str(names[is_lost][0])!r}, have no place in "
            f"{table.name}. They are tested with no neighbour."
        )
    lines = np.where(is_lost, -1 - np.arange(len(at)), ranks)  # Each of those is a line of its own.
    adjacency = chain_graph(np.where(is_lost, 0, at), groups=lines, max_gap=given.max_gap)
    described = f"consecutive sites in order of {position.name}"
    described += "" if given.max_gap is None else f", up to {given.max_gap:,.12g} apart"
    described += f", within each {group.name}" if group else ""
    at = np.where(is_lost, np.nan, at) if is_lost.any() else compact(at)
    genome = Genome(labels, ranks, at, group.name if group else "", position.name)
    heading = "chrom" if is_genome else "group"
    layout = Sites((len(names),), ["column"], names=names, genome=genome, group_heading=heading)
    if genes is not None:
        layout = replace(layout, genes=np.where(rows < 0, "", genes.take(np.maximum(rows, 0))))
    return layout, adjacency, described


def names_sites(source: Source, names: pd.Index, given: Neighbours) -> bool:
    """Say whether a table of sites lists most of these names."""
    wanted = names.astype(str)
    with collect_warnings():  # Looking the nodes up will give them.
        return bool(wanted.isin(ids_of(open_table(source, given.position), wanted)).mean() > 0.5)


def ids_of(table: Table, wanted: pd.Index) -> pd.Index:
    """Return the column that holds the most of the `wanted` names, named by its number."""
    # The ids are among the first columns that are not numbers.
    texts = [i for i in range(len(table.header)) if np.isnan(table.sample(i)).any()]
    candidates = {0, table.index_column or 0, *texts[:_MOST_ID_COLUMNS]}
    columns = [Texts(table, index) for index in sorted(candidates)]
    rows = collect(table, columns).rows
    held = (pd.Index(column.take(rows), name=column.index) for column in columns)
    return max(held, key=lambda ids: wanted.isin(ids).sum())
