"""Records a command in the results folder, so that `replication.py` can prepare the same sweep again."""

import json
from dataclasses import asdict

from marue.pipeline.common.identity import scenario_to_json
from marue.pipeline.store.command_history import Command, ListedRun, command_paths, encode_command, read_command
from marue.pipeline.store.writer import Writer
from marue.pipeline.sweep.preparation import PreparedSweep
from marue.pipeline.sweep.recorded_seek import definition_of


def record_command(prepared: PreparedSweep, writer: Writer) -> None:
    """Record the command. Call it before the first run is solved.

    Nothing is recorded if the command changes nothing, or only resumes the previous command.
    """
    options, sweep_id = prepared.options, prepared.sweep_id
    began_sweep = all(row["sweep_id"] != sweep_id for row in writer.folder.rows("sweeps"))
    may_change = began_sweep or options.sweep.revise or prepared.seek  # a seek may add runs to those it lists
    if not (may_change or any(prepared.need(writer.rows.get(run.run_id)) for run in prepared.runs)):
        return
    definition = {"solver": asdict(options.solver), "sweep": asdict(options.sweep), **prepared.definition}
    definition |= {"seek": definition_of(prepared.seek)} if prepared.seek else {}
    command = Command(
        sweep_id=sweep_id,
        study=prepared.study,
        text=prepared.command,
        definition=json.loads(json.dumps(definition)),  # the form in which it is read back, for the comparison below
        began_sweep=began_sweep,
        runs=[
            ListedRun(
                run.run_id,
                run.given_name,
                scenario_to_json(run.scenario),
                list(prepared.draws.get(run.run_id, ())) or None,
            )
            for run in prepared.runs
        ],
    )
    earlier = command_paths(writer.folder)
    if not earlier or not command.asks_the_same_as(read_command(writer.folder, earlier[-1])):
        writer.commit({}, encode_command(command, earlier))
