"""Checks a network that was built or changed in memory."""

from dataclasses import replace

from marue.model.errors import InputError
from marue.model.network.network import Network
from marue.model.network.readers.assembly.read import read_network
from marue.model.network.tables import from_tables, to_tables


def checked_network(network: Network) -> Network:
    """A checked copy of the network, in the order and with the types that it would have if read from a results folder.

    Raises InputError for any value that would be refused in a file.
    """
    if not isinstance(network, Network):
        raise InputError(
            f"`network` is a {type(network).__name__}; it must be a Network. "
            "read_network(links, demand) makes one from files, DataFrames or a networkx graph."
        )
    try:
        tables, graph = to_tables(network), network.to_networkx()
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"`network` has arrays that do not fit each other ({error}). To add or remove a link or a node, change "
            "network.to_networkx(), and give that to read_network."
        ) from error
    try:
        read_network(graph, network.demand_table(), transit=network.transit_table())
    except InputError as error:
        raise InputError(f"`network`, {problem}" for problem in error.problems) from None
    # The reader accepts NaN in a link's alpha, beta or toll, since an empty cell of a file gets a default there.
    if (missing := tables["links"].isna().any()).any():
        raise InputError(f"`network` has NaN in {name}. Give a number." for name in missing.index[missing])
    remarks = {
        name: getattr(network, name) for name in ("left_out", "notes", "warnings", "demand_source", "toll_fault")
    }
    return replace(from_tables(network.name, tables), **remarks)
