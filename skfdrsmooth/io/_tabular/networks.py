"""Join tests by a list of named pairs, which may name many things that were never measured."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._graph import as_adjacency
from skfdrsmooth._wording import announce, fold, list_names
from skfdrsmooth.graphs import edge_list_graph
from skfdrsmooth.io._limits import MAX_EDGES, check_limit
from skfdrsmooth.io._text.columns import Labels
from skfdrsmooth.io._text.numbers import is_number

# If less than this share of the shorter list is in the other, their names are of different kinds.
LEAST_SHARED = 0.1


def join_by_name(
    ends: list[Labels], weights: np.ndarray, ids: pd.Index, table_name: str
) -> sparse.csr_array:
    """Return the graph of the nodes that have these `ids`. Those with one id each get its pairs."""
    name, (owners, distinct) = ends[0].table.name, pd.factorize(ids)
    listed = pd.Index([*dict.fromkeys([*ends[0].labels, *ends[1].labels])], dtype=object)
    found = _find(listed, distinct)
    unknown, known = list(listed[found < 0]), [each for each in distinct if each[:1] != "\0"]
    numbers = {_loosely(each) for each in known if is_number(each)}
    misspelt = [each for each in unknown if is_number(each) and _loosely(each) in numbers]
    if misspelt or len(listed) - len(unknown) < LEAST_SHARED * min(len(listed), len(known)):
        raise ValueError(
            f"{name} holds the id {(misspelt or unknown)[0]!r}, which {table_name} does not have, "
            f"and {len(unknown) - 1:,} more such. {advise_on((misspelt or unknown)[0], distinct)}"
        )
    pairs = np.column_stack([found[listed.get_indexer([*end.labels])][end.codes] for end in ends])
    is_kept = (pairs >= 0).all(axis=1)
    if unknown and not is_kept.any():
        raise ValueError(f"{table_name} has no pair of {name}. {advise_on(unknown[0], distinct)}")
    if unknown:
        announce(
            f"{np.count_nonzero(~is_kept):,} of the {len(pairs):,} pairs in {name} are left out: "
            f"{table_name} lacks {len(unknown):,} of its names, such as {list_names(unknown[:5])}."
        )
    pairs, sizes = pairs[is_kept], np.bincount(owners)
    graph = edge_list_graph(pairs, len(distinct), weights=weights[is_kept])
    if len(distinct) == len(ids):
        return graph
    if repeated := list(distinct[(sizes > 1) & (np.diff(graph.indptr) > 0)]):
        announce(
            f"{table_name} repeats {len(repeated):,} ids, such as {list_names(repeated[:5])}. Each "
            "repeat is a test of its own, and gets all the pairs of its id."
        )
    n_edges = sizes[pairs].prod(axis=1).sum()
    check_limit(f"With those repeats, {name}", n_edges, "pairs", MAX_EDGES, "Keep one of each.")
    return as_adjacency(graph[owners][:, owners])


def advise_on(unknown: str, ids: pd.Index) -> str:
    """Say how an id that the table lacks could be made to match."""
    if alike := next((known for known in ids if _loosely(known) == _loosely(unknown)), None):
        return f"It has {alike!r}: spell the ids the same way in both files."
    examples = [each for each in ids[:100] if each[:1] != "\0"][:3]
    return f"Its own are like {list_names(examples)}. Give both the same kind of name."


def _find(listed: pd.Index, ids: pd.Index) -> np.ndarray:
    """Return each name's place among the ids, or -1. Case and STRING's species may differ."""
    found = ids.get_indexer(listed)
    plain = pd.Series(range(len(ids)), ids.map(_without_species))
    plain = plain[~plain.index.duplicated(keep=False) & ~np.isin(plain, found)]
    others = plain.reindex(listed[found < 0].map(_without_species), fill_value=-1)
    found[found < 0] = others.to_numpy()
    return found


def _without_species(name: str) -> str:
    return re.sub(r"^\d+\.(?=ens)|(?<=\d{11})\.\d+$", "", fold(name))


def _loosely(cell: str) -> str:
    return cell.lstrip("0").removesuffix(".0") if is_number(cell) else fold(cell)
