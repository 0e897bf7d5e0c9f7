"""The name, type, unit and meaning of every column of the results' tables, and the Arrow schemas made from them."""

from collections.abc import Sequence

import pyarrow as pa

from marue.model.checker import COLUMNS
from marue.model.network import Network
from marue.model.settings.ranges import RANGES
from marue.pipeline.common.identity import column_of

Spec = tuple[str, str, str, str]
"""A column's name, kind of value, unit and meaning."""

SOLUTION_TABLES = tuple(name for name in COLUMNS if name != "runs")
TABLES = ("runs", "sweeps", *SOLUTION_TABLES, "attempts", "answers")
"""The tables that have one file per part. `starts` is not among them, as it has one file per run."""

_SETTING_KINDS = {"float": "float", "int": "int", "bool": "bool", "text": "text", "ids": "nodes"}

SPECS: dict[str, Sequence[Spec]] = {
    **COLUMNS,
    "runs": (
        ("name", "text", "", "The study's name for the scenario, or else how it differs from the paper's baseline"),
        ("status", "text", "", "solved or failed"),
        ("optimality", "text", "", "local optimum or not proved; null for a failed run, or one with no operator"),
        ("message", "text", "", "Why the run failed, or a remark on its solution"),
        ("network", "text", "", "A short name for the run's input files"),
        ("variant", "int", "", "The number of that network: 0 is the one in network/, and the rest are in variants/"),
        *(
            (column_of(key), _SETTING_KINDS[setting.kind], setting.unit, f"The setting {key}. {setting.meaning}")
            for key, setting in RANGES.items()
        ),
        *COLUMNS["runs"],
        ("smoothing", "float", "1", "The ε by which the equations smooth sgn, max and min"),
        ("stationarity", "text", "", "strong if the plan is strongly stationary, or else what the proof lacks"),
        ("stationarity_residual", "float", "1", "How far the multipliers are from proving strong stationarity"),
        ("seconds", "float", "s", "The time that actors spent on all attempts at the run, including the check"),
        ("iterations", "int", "1", "Solver iterations of the attempt that is stored"),
        ("warm_start_from", "text", "", "The run whose solution this run continued from; null for a cold solve"),
        ("plan_family", "text", "", "The search that the plan descends from: the searched run's id, and the seed"),
        ("no_gain_settings", "text", "", "Solver settings, as JSON, with which a later command found no better plan"),
        ("revision", "int", "1", "1 for the run's first result, and 1 more each time that its result is replaced"),
        (
            "lineage",
            "text",
            "",
            "An id shared by plans that were continued from one another with no improvement on the way. "
            "Cross-seeding tries each lineage only once per run",
        ),
        ("searches", "int", "1", "The number of separate searches that led to a verified optimum of this run"),
        (
            "profit_spread",
            "float",
            "fraction",
            "The range of profit among the searches' optima, divided by the largest",
        ),
        (
            "fleet_spread",
            "float",
            "fraction",
            "The range of fleet size among the searches' optima, divided by the largest",
        ),
        ("libraries", "text", "", "The versions of the libraries that solved the run"),
        ("processor", "text", "", "The processor that solved the run"),
        ("model_version", "int", "1", "The version of the equations"),
        ("marue_version", "text", "", "The release of marue that solved the run"),
        ("finished_at", "time", "", "When this result was stored"),
    ),
    "sweeps": (
        ("sweep_id", "text", "", "A hash of the study's name and its runs, or for a seek of its question"),
        ("study", "text", "", "The study's name"),
        ("command", "text", "", "The command that first ran the sweep"),
        ("started_at", "time", "", "When that command started"),
        ("position", "int", "1", "The run's place in the sweep, from 0"),
        ("draws", "texts", "", "For each draw that gave this run, the name of its sample; null if there is no sample"),
    ),
    "attempts": (
        (
            "kind",
            "text",
            "",
            "The task: solve (a run with no result), further (a stored run, with more effort), "
            "search (one of several), merge (of those searches), reprice, neighbour or recombine "
            "(cross-seeding), copy (of another run's plan) or restore (after damage to a file)",
        ),
        (
            "outcome",
            "text",
            "",
            "stored (as the run's first result), replaced (an earlier result), no gain, failed, "
            "stuck (so its actor was replaced), lost (with its actor) or error",
        ),
        ("source", "text", "", "The run whose solution the attempt started from; null if there is none"),
        ("source_revision", "int", "1", "The source run's revision at the time"),
        ("source_lineage", "text", "", "The source run's lineage at the time"),
        ("lineage", "text", "", "This run's lineage after the attempt"),
        ("profit_before", "float", "$/h", "The stored profit before the attempt"),
        ("profit", "float", "$/h", "The verified profit that the attempt found"),
        ("seconds", "float", "s", "The time that an actor spent on the attempt"),
        ("message", "text", "", "Why the attempt failed, or a remark"),
        ("finished_at", "time", "", "When the attempt ended"),
        ("search", "text", "", "The search that the result descends from: the searched run's id, and the seed"),
        ("objective", "float", "$/h", "The objective of the attempt's result: profit, or a public operator's welfare"),
        ("fleet_size", "float", "vehicles", "The fleet size of the attempt's result"),
        ("welfare", "float", "$/h", "The welfare of the attempt's result; null if an earlier release made the attempt"),
    ),
    "answers": (
        ("sweep_id", "text", "", "The seek, as in the table sweeps"),
        ("study", "text", "", "The study's name"),
        ("point", "text", "", "The scenario and the values of the grid and the sample; empty if the study has none"),
        ("scenario", "text", "", "The name of this run's scenario; null if the study names none"),
        ("weight", "float", "", "That scenario's weight; null if the study has none"),
        ("status", "text", "", "met, at a bound (a setting is at an end of its range) or not met"),
        ("trials", "int", "1", "The trials of this point. With weights, each has a run of every scenario"),
        ("measure", "text", "", "What was maximised or minimised, or the first target's measure"),
        ("value", "float", "", "That measure in the run, or with weights its weighted mean; null if no trial gave one"),
        ("message", "text", "", "The answer in words"),
        ("revision", "int", "1", "The revision of the run that the answer was read from"),
        ("position", "int", "1", "The row's place among those of its seek, from 0"),
    ),
    "starts": (
        ("name", "text", "", "A variable or constraint of the solver"),
        ("key", "text", "", "Its index"),
        ("value", "float", "", "Its value, as the solver scales it"),
        ("multiplier", "float", "", "Its multiplier, as the solver scales it"),
    ),
}


def id_kinds(network: Network) -> dict[str, bool]:
    """Whether a network's node ids and link ids are text, as keyword arguments for `schemas`."""
    return {"text_nodes": isinstance(network.node_ids[0], str), "text_links": isinstance(network.link_ids[0], str)}


def schemas(*, text_nodes: bool, text_links: bool) -> dict[str, pa.Schema]:
    """The Arrow schema of each table. Node and link ids are integers or strings, as they are in the network."""
    node, link = (pa.string() if text else pa.int64() for text in (text_nodes, text_links))
    types = {
        "float": pa.float64(),
        "int": pa.int64(),
        "bool": pa.bool_(),
        "text": pa.string(),
        "time": pa.timestamp("us", tz="UTC"),
        "node": node,
        "link": link,
    }
    types |= {f"{kind}s": pa.list_(pa.field("element", types[kind])) for kind in ("float", "text", "node", "link")}
    return {
        table: pa.schema(
            pa.field(name, types[kind], metadata={"unit": unit, "description": meaning})
            for name, kind, unit, meaning in (("run_id", "text", "", "The run"), *specs)
        )
        for table, specs in SPECS.items()
    }
