"""Compares two networks: matches their nodes and links, and describes the differences in words."""

import numpy as np
import pandas as pd

from marue.model.network.build import LINK_VALUES, TRANSIT_VALUES, ZONE_VALUES
from marue.model.network.network import Ints, Network
from marue.model.network.tables import to_tables
from marue.model.network.wording import count, some

_UNITS = {"length": " mi", "free_flow_time": " h", "toll": " dollars", "time": " h", "wait": " h", "fare": " dollars"}
# For each table: what messages call a row, the columns that identify a row, and the columns that are compared.
_COMPARED = {
    "links": ("link", ("tail", "head"), (*LINK_VALUES, "toll")),
    "demand": ("pair", ("origin", "destination"), ("trips",)),
    "nodes": ("node", ("node",), ("is_zone", "through", "x", "y", *ZONE_VALUES)),
    "transit": ("transit pair", ("origin", "destination"), TRANSIT_VALUES),
}


def matched_links(before: Network, now: Network) -> Ints:
    """For each link of `before`, the number of the same link in `now`, or -1 if `now` lacks that link.

    Links are matched by their ids. They are matched by their end nodes instead if an id has different end nodes in the
    two networks, or if the ids are only row numbers, which shift when a link is removed.
    """
    old, new = (to_tables(network)["links"] for network in (before, now))
    found = pd.Index(now.link_ids).get_indexer(pd.Index(before.link_ids)).astype(np.int64)
    old_ends, new_ends = (links[["tail", "head"]].astype(str).to_numpy() for links in (old, new))
    if (old_ends[found >= 0] == new_ends[found[found >= 0]]).all() and not (_is_numbered(old) and _is_numbered(new)):
        return found
    old, new = (_keyed(links.assign(number=np.arange(len(links))), "tail", "head") for links in (old, new))
    in_old, in_new = _matched(old[list(LINK_VALUES)], new[list(LINK_VALUES)])
    found[:] = -1
    found[old["number"].to_numpy()[in_old]] = new["number"].to_numpy()[in_new]
    return found


def matched_nodes(before: Network, now: Network) -> Ints:
    """For each node of `before`, the number of the node with the same id in `now`, or -1 if there is none."""
    return pd.Index(now.node_ids).get_indexer(pd.Index(before.node_ids)).astype(np.int64)


def _is_numbered(links: pd.DataFrame) -> bool:
    """Whether the ids are 1, 2, 3 and so on, as they are when the file of links has no ids."""
    return links["link"].tolist() == list(range(1, len(links) + 1))


def listed_changes(before: Network, now: Network) -> str:
    """Describe in words how `now` differs from `before`. Links are matched by their end nodes, as ids may shift."""
    old, new = to_tables(before), to_tables(now)
    for tables, network in ((old, before), (new, now)):
        tables["links"] = tables["links"].assign(toll=network.tolls)
    return "; ".join(
        change
        for table, (noun, keys, columns) in _COMPARED.items()
        if table in old and table in new
        for change in _compare(noun, _keyed(old[table], *keys), _keyed(new[table], *keys), columns)
    )


def _keyed(table: pd.DataFrame, *ends: str) -> pd.DataFrame:
    """The table indexed by its `ends` as text, as in "3 to 4". Parallel links have the same index."""
    names = [" to ".join(map(str, row)) for row in table[list(ends)].itertuples(index=False)]
    return table.set_axis(names).sort_index(kind="stable")


def _matched(old: pd.DataFrame, new: pd.DataFrame) -> tuple[list[int], list[int]]:
    """The positions of the matching rows in each table. Parallel links are matched so that the fewest values differ."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and every command loads this file

    places_old, places_new = (table.groupby(level=0).indices for table in (old, new))
    before, after = (table.to_numpy(object) for table in (old, new))
    pairs = []
    for name in (name for name in places_old if name in places_new):
        these, those = places_old[name], places_new[name]
        if len(these) == len(those) == 1:
            pairs.append((these[0], those[0]))
        else:
            rows, columns = linear_sum_assignment(_mismatch_costs(before[these], after[those]))
            pairs += zip(these[rows], those[columns], strict=True)
    pairs.sort()
    return [place for place, _ in pairs], [place for _, place in pairs]


def _mismatch_costs(these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """The cost of matching each old link to each new link: the number of values that differ, plus a penalty.

    The penalty for any difference is so large that a link that is unchanged is always matched to itself.
    """
    differing = (these[:, None] != those[None]).sum(axis=2)
    return differing + (differing > 0) * these.size


def _compare(noun: str, old: pd.DataFrame, new: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    found = []
    old, new = (table.reindex(columns=list(columns)) for table in (old, new))
    in_old, in_new = _matched(old, new)
    for verb, names in (("gone", old.index.delete(in_old)), ("new", new.index.delete(in_new))):
        if len(names):
            found.append(
                f"{count(len(names), noun)} {verb}, of {len(old):,} before ({some(names.unique().tolist(), 3)})"
            )
    old, new = old.iloc[in_old], new.iloc[in_new]
    for column in columns:
        changed = np.flatnonzero((old[column] != new[column]) & (old[column].notna() | new[column].notna()))
        if len(changed):
            was, now = _formatted_distinctly(old[column].iloc[changed[0]], new[column].iloc[changed[0]])
            found.append(
                f"{column} differs for {count(len(changed), noun)} "
                f"({old.index[changed[0]]}: was {was}, is {now}{_UNITS.get(column, '')})"
            )
    return found


def _formatted_distinctly(was: object, now: object) -> tuple[str, str]:
    """Format two values with enough digits to tell them apart."""
    texts = (
        ["not given" if pd.isna(value) else f"{value:,.{digits}g}" if isinstance(value, float) else str(value).lower()
         for value in (was, now)]
        for digits in (6, 17)
    )  # fmt: skip
    return next((first, second) for first, second in texts if first != second)
