"""Makes the rows of the table `sweeps`, which lists the runs that belong to each sweep."""

from datetime import UTC, datetime

from marue.pipeline.store.writer import Change, Row, Writer
from marue.pipeline.sweep.preparation import PreparedSweep


class Membership:
    """The rows of `sweeps` for one sweep.

    Creating it adds the runs that are stored already to the sweep, under the names that the study gives them.
    """

    def __init__(self, prepared: PreparedSweep, writer: Writer) -> None:
        self._positions = {run.run_id: position for position, run in enumerate(prepared.runs)}
        self._draws = prepared.draws
        sweep_id = prepared.sweep_id
        rows = [row for row in writer.folder.rows("sweeps") if row["sweep_id"] == sweep_id]
        first = rows[0] if rows else {"command": prepared.command, "started_at": datetime.now(UTC)}
        self._sweep = {"sweep_id": sweep_id, "study": prepared.study} | {
            key: first[key] for key in ("command", "started_at")
        }
        members = {row["run_id"] for row in rows}
        writer.put(
            Change(row={**row, "name": run.given_name or row["name"]}, sweeps=[self.row(run.run_id)])
            for run in prepared.runs
            if (row := writer.rows.get(run.run_id)) and run.run_id not in members
        )

    def row(self, run_id: str) -> Row:
        return {"run_id": run_id, **self._sweep, "position": self._positions[run_id], "draws": self._draws.get(run_id)}
