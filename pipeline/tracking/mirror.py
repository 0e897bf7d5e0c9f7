"""Brings an MLflow *store*, the place where MLflow keeps its runs, up to date with a results folder.

No separate record is kept of what has been logged. Tags on each MLflow run say which stored result it shows, so
catching up after a crash or an outage is the same work as logging a running sweep.

The folder is read by *part*, which is a group of runs that share one file in each table.
"""

import getpass
import math
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from marue.pipeline.analysis.assessment import Assessment
from marue.pipeline.analysis.labels import KEY_MEASURES
from marue.pipeline.analysis.listing import Listing
from marue.pipeline.analysis.searches import objective_of
from marue.pipeline.common.identity import short_hash
from marue.pipeline.common.location import Location
from marue.pipeline.common.passwords import command_without_passwords
from marue.pipeline.config.tracking_address import artifacts_for, cached_database, is_own, sqlite_uri
from marue.pipeline.report import write_report
from marue.pipeline.store.folder import Folder, PartFile
from marue.pipeline.store.results import Results, read_part
from marue.pipeline.store.seeks import ended_seek
from marue.pipeline.store.storage import Storage
from marue.pipeline.tracking import descriptions
from marue.pipeline.tracking.connecting import open_store
from marue.pipeline.tracking.database import set_aside_if_outdated
from marue.pipeline.tracking.mlflow_store import (
    ANALYSIS,
    RESULT,
    ROW,
    MlflowRun,
    RunUpdate,
    StoreObserver,
    milliseconds,
)
from marue.pipeline.tracking.outage import is_outage
from marue.pipeline.tracking.run_contents import (
    LONGEST_TAG,
    Row,
    analyses_of,
    curves_of,
    metrics_of,
    params_of,
    result_of,
    short_name,
    tags_of,
    welfare_curves,
)
from marue.pipeline.tracking.run_index import FOLDER, OWN, PARENT, RunIndex, folder_id_of
from marue.pipeline.tracking.saved_view import VIEW, link, member_tag, saved_view
from marue.pipeline.tracking.seek_answers import ANSWER, answer_metrics, answer_sentences, answer_tags, trial_curves
from marue.pipeline.tracking.sweep_headings import StoredSweeps

PARTS_PER_UPDATE = 8
"""The number of parts that are logged together, which keeps a server busy even if each part has few new runs."""

MOST_REPORTED = 1000
"""A folder with more runs than this gets no report attached, since the command would have to wait for it."""

_STATUS = {"solved": "FINISHED", "failed": "FAILED"}
_LARGE_TABLES = ("convergence", "sensitivities", "alternatives", *descriptions.TABLES)
# Raise this number when MLflow runs are to show more, so that the runs in existing stores are logged again.
_CONTENTS_VERSION = 2
# The tags that hold an MLflow run's name, and a sweep's link to the table of its runs in MLflow's UI.
_NAME, _VIEW = "mlflow.runName", "marue.view"
# The name of the attached report, and the tag that holds its size in bytes.
_REPORT, _REPORT_SIZE = "report.html", "marue.report_size"


@dataclass
class _LoggedSweep:
    """A sweep's row of `sweeps`, and those of its runs that have been read so far."""

    row: Row
    shown: dict[str, tuple[str, float | None]] = field(default_factory=dict)  # each run's `_stamp` and profit, by id


class Mirror:
    """Logs a folder as MLflow experiments and runs.

    A study is an experiment, a sweep is a parent run, and a scenario is a child run of the study's first sweep that has
    it. `sweep` is the running sweep, as `describe_sweep` gives it or as a row of `sweeps`, or None if no sweep is
    running. `warn` is told of repairs. Each method may be called again after an error, and logs nothing twice.
    """

    def __init__(
        self,
        uri: str,
        place: Location | Storage,
        sweep: Row | None,
        warn: Callable[[str], None] = print,
        observer: StoreObserver | None = None,
    ) -> None:
        self.folder, self._warn, self._observer = Folder(place), warn, observer or StoreObserver()
        cached = cached_database(self.folder.path)
        is_cached = uri == sqlite_uri(cached)
        own = is_cached or is_own(uri, self.folder.path)
        self._store = open_store(uri, warn, self._observer, own=own)
        if is_cached and set_aside_if_outdated(cached, self.folder, warn):
            self._store = open_store(uri, warn, self._observer, own=own)
        folder_id = OWN if own else folder_id_of(self.folder)
        self._catalogue = RunIndex(self._store, self.folder, folder_id, artifacts_for(uri), warn)
        self._stored, self._user = StoredSweeps(self.folder), _user()
        self._sweeps: dict[str, _LoggedSweep] = {}  # by id
        self._captions: dict[str, Mapping[str, str]] = {}  # by study and run
        self._was_interrupted = False
        self._running_id = None if sweep is None else sweep["sweep_id"]
        if sweep is not None:
            self._sweeps[sweep["sweep_id"]] = _LoggedSweep(sweep)
            self._captions[sweep["study"]] = sweep.get("captions", {})
            experiment = self._catalogue.experiment(sweep["study"], is_being_run=True)
            assert experiment is not None
            self._set_status(self._parent(experiment, sweep), "RUNNING")

    def update(self, *parts: str) -> list[MlflowRun]:
        """Log what is new in some parts of the folder, and return the runs that have changed."""
        with self._attempt():
            updates = [update for files in self._read(parts) for update in self._updates(files)]
            self._store.write(updates)
        return [update.run for update in updates]

    def finish(self, status: str | None) -> None:
        """End the running sweep with `status`, and every other sweep as its tables say.

        The caller must have logged all parts with `update`, unless `status` is KILLED. The status RUNNING means that
        another command is writing to the folder. No unfinished sweep is then marked as killed.
        """
        with self._attempt():
            if status == "KILLED":  # the parts may not all be logged, and the command waits only a moment
                running = self._sweeps[str(self._running_id)]
                experiment = str(self._catalogue.experiment(running.row["study"]))
                self._set_status(self._parent(experiment, running.row), status)
                return
            self._catalogue.find_unanswered()
            begun = {key: sweep.row.get("started_at") for key, sweep in self._sweeps.items()}
            reported = self._running_id or max(begun, key=lambda key: str(begun[key]), default=None)
            for key, sweep in self._sweeps.items():
                self._end(sweep, status if key == self._running_id else None, with_report=key == reported)
            self._mark_answers()
            if status != "RUNNING":
                for run in self._catalogue.running_sweeps():
                    self._set_status(run, "KILLED")

    @contextmanager
    def _attempt(self) -> Iterator[None]:
        """A block of writes.

        If the last block failed, the store may have created runs whose replies were lost, so those are looked for
        first.
        """
        if self._was_interrupted:
            self._catalogue.find_unanswered()
        self._was_interrupted = True
        yield
        self._was_interrupted = False

    def _end(self, sweep: _LoggedSweep, status: str | None, *, with_report: bool) -> None:
        """Give a sweep's MLflow run its status, metrics and description, unless the sweep is unfinished."""
        if (experiment := self._catalogue.experiment(sweep.row["study"])) is None:
            return
        seek = ended_seek(self.folder, sweep.row["sweep_id"])
        run, stamp = (
            self._parent(experiment, sweep.row),
            short_hash(sorted(sweep.shown.items()) + ([seek["answers"]] if seek else [])),
        )
        profits = [profit for _, profit in sweep.shown.values() if profit is not None]
        if status is None and run.status in ("FINISHED", "FAILED") and run.tags.get(ROW) == stamp:
            status = run.status
        elif status is None and (ROW in run.tags or self._stored.has_ended(sweep.row, sweep.shown)):
            status = "FINISHED" if len(profits) == len(sweep.shown) or (seek and profits) else "FAILED"
        if status is None:
            return
        self._set_status(run, status)
        if run.deleted or not sweep.shown:
            return
        has_changed = run.tags.get(ROW) != stamp
        metrics: dict[str, float] = {"runs": len(sweep.shown), "solved": len(profits)}
        tags = {ROW: stamp} | ({_REPORT_SIZE: ""} if has_changed else {})
        if with_report:
            tags |= self._attach_report(run, anew=has_changed)
        curves, end = None, None
        if has_changed:
            listing = Listing(Results(self.folder, list(sweep.shown)))
            metrics |= descriptions.sweep_metrics(listing)
            sentences = [seek["question"], *answer_sentences(seek)] if seek else descriptions.sweep_findings(listing)
            tags |= descriptions.sweep_description(run, sentences, run.tags[_VIEW], has_report=bool(tags[_REPORT_SIZE]))
        if seek and has_changed:
            tags, metrics = tags | answer_tags(seek) | {ANALYSIS: ""}, metrics | answer_metrics(seek)
            curves, end = trial_curves(seek), milliseconds()
        if not tags.items() <= run.tags.items():
            self._store.write(
                [RunUpdate(run=run, status=status, end_time=end, tags=tags, metrics=metrics, curves=curves)]
            )

    def _mark_answers(self) -> None:
        """Set the tag `answer` of each run that answers a seek, and empty it where an answer was withdrawn."""
        statuses = {(row["study"], row["run_id"]): row["status"] for row in self.folder.rows("answers")}
        updates = {}
        for sweep in self._sweeps.values():
            experiment = self._catalogue.experiment(study := sweep.row["study"])
            for run_id in sweep.shown if experiment else ():
                run, status = self._catalogue.run(str(experiment), run_id), statuses.get((study, run_id), "")
                if run.id is not None and not run.deleted and run.tags.get(ANSWER, "") != status:
                    updates[run.id] = RunUpdate(run=run, status=run.status, tags={ANSWER: status})
        if updates:
            self._store.write(list(updates.values()))

    def _attach_report(self, run: MlflowRun, *, anew: bool) -> dict[str, str]:
        """Attach the report to a sweep's run. Return a tag with its size, to detect a lost or partial upload later."""
        if len({run_id for sweep in self._sweeps.values() for run_id in sweep.shown}) > MOST_REPORTED:
            return {}
        try:
            if not anew and str(self._store.size_of(run, _REPORT)) == run.tags.get(_REPORT_SIZE):
                return {}
            with tempfile.TemporaryDirectory() as scratch:
                write_report(self.folder.path, report := Path(scratch, _REPORT), warn=self._warn)
                self._store.attach(run, report)
                return {_REPORT_SIZE: str(report.stat().st_size)}
        except Exception as error:  # each kind of artifact store has errors of its own
            if is_outage(error):
                raise
            self._warn(f"The runs are in MLflow, but the report could not be attached: {error}")
            return {_REPORT_SIZE: ""}

    def _read(self, parts: Sequence[str]) -> list[Mapping[str, PartFile]]:
        """Read several parts' files in parallel. A part's large tables are read only if one of its runs has changed."""
        with ThreadPoolExecutor(PARTS_PER_UPDATE) as threads:

            def read(some: Sequence[str], tables: Sequence[str]) -> dict[str, dict[str, PartFile]]:
                return dict(threads.map(lambda part: (part, read_part(self.folder, part, tables)), some))

            found = read(parts, ["sweeps"])
            found |= read([part for part in parts if self._changed_rows(found[part])], ["sweeps", *_LARGE_TABLES])
        empty = {table: PartFile(self.folder.schemas[table].empty_table(), {}) for table in _LARGE_TABLES}
        return [empty | files for files in found.values()]

    def _changed_rows(self, files: Mapping[str, PartFile]) -> list[Row]:
        """The rows of a part's `runs` that MLflow lacks, or shows in an earlier state."""
        outdated = (row for run, row, _ in self._runs_in(files) if not _shows(run, row))
        return list({row["run_id"]: row for row in outdated}.values())

    def _updates(self, files: Mapping[str, PartFile]) -> Iterator[RunUpdate]:
        analyses = analyses_of(files["sensitivities"].rows, files["alternatives"].rows)
        changed = self._changed_rows(files)
        assessments = descriptions.assessments_in(self.folder, files, changed) if changed else {}
        for run, row, sweeps in self._runs_in(files):
            own = analyses[row["run_id"]], assessments.get(row["run_id"])
            if update := self._update(run, row, sweeps, files["convergence"].rows, *own):
                yield update

    def _runs_in(self, files: Mapping[str, PartFile]) -> list[tuple[MlflowRun, Row, Sequence[Row]]]:
        """For each scenario of a part and each study that has it: the MLflow run, the row of `runs`, and the sweeps.

        The sweeps are rows of `sweeps`, oldest first. MLflow runs that the user has deleted are left out.
        """
        sweeps: dict[str, dict[str, list[Row]]] = defaultdict(dict)  # by run and study
        for sweep in files["sweeps"].rows.to_pylist():
            sweeps[sweep["run_id"]].setdefault(sweep["study"], []).append(sweep)
        found: list[tuple[MlflowRun, Row, Sequence[Row]]] = []
        for row in files["runs"].rows.to_pylist():
            for study, of_study in sweeps[row["run_id"]].items():
                for sweep in of_study:
                    shown = self._sweeps.setdefault(sweep["sweep_id"], _LoggedSweep(sweep)).shown
                    shown[row["run_id"]] = _stamp(row), row["profit"]
                if (experiment := self._catalogue.experiment(study)) is not None:
                    found.append((self._catalogue.run(experiment, row["run_id"]), row, of_study))
        return [each for each in found if not each[0].deleted]

    def _update(
        self,
        run: MlflowRun,
        row: Row,
        sweeps: Sequence[Row],
        convergence: pa.Table,
        analysis: dict[str, float],
        assessment: Assessment | None,
    ) -> RunUpdate | None:
        """What must be written to an MLflow run, if anything.

        `analysis` holds the run's sensitivities and alternatives as metrics. `assessment` is None if the row has not
        changed.
        """
        status, captions = _STATUS[row["status"]], self._captions_in(run.experiment, sweeps[0]["study"])
        name = short_name(captions.get(row["run_id"]) or run.tags.get(_NAME) or row["name"])
        tags = {_NAME: name, ROW: _stamp(row)} | {member_tag(sweep["sweep_id"]): "true" for sweep in sweeps}
        tags |= self._origin_tags(run)
        if run.status == status and tags.items() <= run.tags.items():
            return None
        shown, result, end = run.tags.get(RESULT), result_of(row), row["finished_at"].timestamp()
        tags |= tags_of(row) | {RESULT: result}
        parents = [self._parent(run.experiment, sweep) for sweep in sweeps]
        if run.id is None:
            tags[PARENT] = str(parents[0].id)
        metrics, curves = {"seconds": row["seconds"]}, None
        if assessment:
            tags |= descriptions.run_tags(run, assessment, parents[-1])
            is_replaced = shown != result and run.has_other_result_than(result)
            metrics |= descriptions.search_metrics(row, assessment, replacing=is_replaced)
        if shown != result:
            analysis = dict.fromkeys(run.tags.get(ANALYSIS, "").split(), math.nan) | analysis
            # A run's page lists its metrics in the order in which they were logged.
            metrics = metrics_of(row, replacing=run.has_other_result_than(result)) | metrics | analysis
            tags[ANALYSIS] = " ".join(analysis)
            steps = convergence.filter(pc.equal(convergence["run_id"], row["run_id"]))
            curves = curves_of(steps, row["profit"])
            if objective_of(row) == "welfare":
                curves |= welfare_curves(steps, row["welfare"])
        return RunUpdate(
            run=run,
            status=status,
            start_time=milliseconds(end - row["seconds"]),
            end_time=milliseconds(end),
            tags=tags,
            params={} if shown else params_of(row),
            metrics=metrics,
            curves=curves,
        )

    def _captions_in(self, experiment: str, study: str) -> Mapping[str, str]:
        """The captions of a study's runs, which are their names in MLflow, by run id.

        For a study that is not running, they are made only if MLflow lacks one of its runs.
        """
        if study not in self._captions:
            is_behind = any(self._catalogue.run(experiment, key).id is None for key in self._stored.runs_of(study))
            self._captions[study] = self._stored.captions(study) if is_behind else {}
        return self._captions[study]

    def _set_status(self, run: MlflowRun, status: str) -> None:
        if run.status != status and not run.deleted:
            end = None if status == "RUNNING" else milliseconds()
            self._store.write([RunUpdate(run=run, status=status, end_time=end, tags=self._origin_tags(run))])

    def _parent(self, experiment: str, sweep: Row) -> MlflowRun:
        """The MLflow run of a sweep, created with its saved view if it is new. A new run is RUNNING until `finish`."""
        sweep_id = sweep["sweep_id"]
        run = self._catalogue.run(experiment, sweep_id)
        if _VIEW not in run.tags and not run.deleted:
            sweep = sweep if sweep_id == self._running_id else self._stored.describe(sweep)
            command = command_without_passwords(sweep["command"])
            name = short_name(sweep.get("title") or command.removeprefix("marue run").strip() or sweep["study"])
            view = saved_view(
                sweep_id,
                name,
                sweep.get("settings", ()),
                sweep.get("measures", KEY_MEASURES),
                is_seek="is_seek" in sweep,
                order=sweep.get("order"),
            )
            self._store.tag_experiment(experiment, VIEW + sweep_id, view)
            self._store.tag_experiment(experiment, descriptions.DESCRIPTION, descriptions.KEEPING_COLUMNS)
            tags = {
                "sweep_id": sweep_id,
                "command": command[:LONGEST_TAG],
                _NAME: name,
                _VIEW: link(experiment, sweep_id),
            }
            start = milliseconds(sweep["started_at"].timestamp() if "started_at" in sweep else None)
            self._store.write(
                [RunUpdate(run=run, status=run.status, start_time=start, tags=tags | self._origin_tags(run))]
            )
        return run

    def _origin_tags(self, run: MlflowRun) -> dict[str, str]:
        first = {"mlflow.source.name": "marue", "mlflow.user": self._user} if run.id is None else {}
        return first | {FOLDER: self._catalogue.folder_id}


def _shows(run: MlflowRun, row: Row) -> bool:
    return run.tags.get(ROW) == _stamp(row) and run.tags.get(RESULT) == result_of(row)


def _stamp(row: Row) -> str:
    """A hash by which a change to a row of `runs` is noticed.

    It covers the run's name, its total solving time, which every attempt adds to, and when its result was stored.
    """
    return short_hash([row["name"], row["seconds"], str(row["finished_at"]), _CONTENTS_VERSION])


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
