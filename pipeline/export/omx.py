"""Writes a run's table of OD pairs as an Open Matrix (OMX) file."""

from collections.abc import Mapping, Sequence

import h5py
import numpy as np
import pandas as pd

from marue.model.network.network import Id
from marue.pipeline.analysis.breakdown import columns_of, drivers
from marue.pipeline.common.location import Location
from marue.pipeline.store.output_files import replacing

# These matrices are 0 for an OD pair without trips. The other matrices hold costs, and are NaN there.
_TOTALS = ("demand", "riders", "drivers", "transit_riders", "consumer_surplus")


def write_omx(path: Location, zones: Sequence[Id], pairs: pd.DataFrame, units: Mapping[str, str]) -> Location:
    """Write a matrix for each column of `pairs` that has values, with origins as rows and destinations as columns."""
    cells = tuple(pd.Index(zones).get_indexer(pairs[end]) for end in ("origin", "destination"))
    columns = pairs.drop(columns=["origin", "destination"]).assign(drivers=drivers(columns_of(pairs)))
    units, shape = {**units, "drivers": units["demand"]}, (len(zones), len(zones))
    with replacing(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(OMX_VERSION=np.bytes_("0.2"), SHAPE=np.array(shape, np.int32))
        for name, values in columns.dropna(axis="columns", how="all").items():
            matrix = np.full(shape, 0.0 if name in _TOTALS else np.nan)
            matrix[cells] = values.to_numpy(float)
            stored = file.create_dataset(f"data/{name}", data=matrix, compression="gzip", compression_opts=1)
            stored.attrs["unit"] = np.bytes_(units[str(name)])
        file["lookup/zone"] = _lookup(zones)
    return path


def _lookup(zones: Sequence[Id]) -> np.ndarray:
    """Return the zone ids in the types that most tools read: texts of fixed length, or 32-bit integers if they fit."""
    if isinstance(zones[0], str):
        return np.array([str(zone).encode() for zone in zones])
    numbers = np.array(zones, np.int64)
    return numbers.astype(np.int32) if np.abs(numbers).max() < 2**31 else numbers
