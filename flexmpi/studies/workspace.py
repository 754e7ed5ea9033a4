"""A job in its folder: what is stored there, what to store next, and when to stop."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from flexmpi.analysis.quasiparticles import projectors, quasiparticles
from flexmpi.costs.spent import Cost
from flexmpi.errors import FlexError, NotConverged, Stopped
from flexmpi.flex.long_range import mesh_warnings
from flexmpi.flex.observer import Notes, Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.job.spec import Channel
from flexmpi.job.values import padded
from flexmpi.kernels.channel import ChannelSolution
from flexmpi.model.hamiltonian import Cell
from flexmpi.model.records import from_record, to_record
from flexmpi.parallel import stack, timing
from flexmpi.parallel.environment import freed_memory_kept
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import blas_threads
from flexmpi.storage import layout
from flexmpi.storage.backlog import Backlog
from flexmpi.storage.channels import arrange, stored_channels, stored_pairing
from flexmpi.storage.disk import flush_names
from flexmpi.storage.faults import (
    fault_of_gap,
    has_wrong_response,
    is_doubtful_channel,
    known_fault,
    lacked_reversed_bonds,
)
from flexmpi.storage.folder import (
    CHECKPOINT,
    PAIRED,
    RESULT,
    SCAN,
    UNFINISHED,
    Identity,
    Summary,
    claim,
    digest,
    locked,
    set_aside,
    write_summary,
)
from flexmpi.storage.identity import channel_key, paired_key, stored_key
from flexmpi.storage.restart import is_foreign, read_seed, read_state
from flexmpi.storage.scans import add_to_scan, read_scan
from flexmpi.storage.sealed import FORMAT, open_to_read, read_json
from flexmpi.storage.summary import solution_summary
from flexmpi.storage.tree import Tree
from flexmpi.storage.unfinished import read_notes, write_notes
from flexmpi.storage.visibility import require_shared_file
from flexmpi.storage.writer import Edit, failures_named, start_writing, write
from flexmpi.studies.controls import Controls
from flexmpi.symmetry.summary import lacking
from flexmpi.terms.theory import Theory
from flexmpi.version import VERSION

# Both are in units of the energy scale.
_SETTLED = 1e-4  # a residual at which an iteration has chosen its branch
_HOT = 0.05  # a temperature above which there is only one branch


class Workspace(Observer):
    """`history` goes into every checkpoint, for a study that has more to resume than Σ."""

    def __init__(self, theory: Theory, folder: Path, identity: Identity, controls: Controls) -> None:
        self.theory = theory
        self.problem = theory.problem
        self.job = theory.problem.job
        self.folder = folder
        self.team = controls.team
        self.history: dict[str, Any] = {}
        self.summary: Summary = {}  # of FLEX, once it is stored
        self.channels: dict[int, Summary] = {}
        self.paired: Summary = {}  # what [superconducting] adds to the summary, or changes in it
        self._identity = identity
        self._controls = controls
        self._stored: str | None = None  # the file that was there to resume from
        self._seed: State | None = None
        self._has_foreign_seed = False
        self._behind: State | None = None  # where the present iteration started, without its Σ
        self._remarks = self.team.on_root(lambda: list(filter(None, [lacking(self.job.model)])))
        self._cost = Cost(self.team)
        self._backlog = Backlog(self.team)

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the folder, and leave in summary.json how the work inside ended."""
        with (
            locked(self.team, self.folder, self._controls.patience),
            freed_memory_kept(),
            blas_threads(False),
        ):
            if (seed := self.job.solver.seed) is not None:
                self._has_foreign_seed = self.team.on_root(lambda: is_foreign(seed, self._identity))
            if self._controls.overwrite:  # the seed may be unfit, or be what is about to be removed
                self._seed = self._read_seed()
            self._stored = self.team.on_root(self._claim)
            if self._stored == RESULT:
                self._take_up_result()
            elif self._stored == CHECKPOINT:
                self.history = self.team.on_root(lambda: self._read(CHECKPOINT, "history"))
            self.report("running")  # or a kill would leave the last run's verdict standing
            try:
                yield
            except FlexError as error:
                raise self._reported(error) from None
            finally:
                self._backlog.wait_alone()  # nothing may be written once the lock is given up

    def start(self) -> tuple[State | None, bool]:
        """The best state to iterate from, and whether it is this job's own."""
        if self._stored:
            self._backlog.finish()
            require_shared_file(self.team, self.folder / self._stored)
            state: State | None = read_state(self.theory, self.folder / self._stored, is_own=True)
        else:
            state = self._seed or self._read_seed()
            self._seed = None  # its Σ is large
        self._behind = state and _without_fields(state)
        return state, self._stored is not None

    def say(self, line: str) -> None:
        self._controls.progress.say(line)

    def working(self, line: str) -> None:
        self._cost.count_product()
        self._controls.progress.working(line)
        self._stop_if_asked(None)

    def within(self, group: Team) -> Observer:
        self._backlog.finish()  # a group could not tell the others of a failure
        apart = copy.copy(self)
        apart.team = group
        return apart

    def iterated(self, solution: Solution, count: int) -> None:
        self._cost.count_iteration(count == 1)
        self._controls.progress.working(
            f"T = {solution.temperature:.5g}, iteration {count}, residual {solution.residual:.1e}"
        )
        self._stop_if_asked(solution)

    def reached(self, solution: Solution) -> None:
        self.keep(solution.state)

    def keep(self, state: State) -> None:
        """As the checkpoint, with the history."""
        self._store_checkpoint(state)
        self._behind = _without_fields(state)

    def turn_to(self, theory: Theory) -> None:
        """For a study whose result belongs to another model than the one that it began with."""
        self.theory = theory
        self.problem = theory.problem
        self.job = theory.problem.job

    def scanned(self, solution: Solution, channel: Channel, q: Cell, value: complex) -> None:
        self.team.on_root(lambda: add_to_scan(self.folder, self._key_of(solution, channel), q, value))

    def scanned_before(self, solution: Solution, channel: Channel) -> dict[Cell, complex]:
        return self.team.on_root(lambda: read_scan(self.folder, self._key_of(solution, channel)))

    def stopped_in(self, solution: Solution, channel: Channel, notes: Notes) -> None:
        write_notes(self.team, self.folder / UNFINISHED, self._key_of(solution, channel), notes)

    def notes_on(self, solution: Solution, channel: Channel) -> Notes:
        return read_notes(self.team, self.folder / UNFINISHED, self._key_of(solution, channel))

    def store_solution(self, solution: Solution, **findings: Any) -> None:
        self.summary = solution_summary(solution, self._has_foreign_seed) | findings
        about = {"job": self.job.document, "model": to_record(self.job.model), "versions": stack.versions()}
        tree = layout.solution_tree(solution) | about | {"identity": self._identity, "summary": self.summary}
        state = solution.state
        bands = quasiparticles(
            self.problem.h_kab,
            state.sigma_kabw[..., 0],
            state.mu,
            solution.temperature,
            self.problem.rows,
        )
        tree |= layout.bands_tree(
            self.problem, bands.energy, bands.weight, projectors(bands, solution.temperature)
        )
        self._start_writing(RESULT, tree)
        self._backlog.add(partial(self._remove, CHECKPOINT))
        self._report_progress()

    def store_channel(self, index: int, found: ChannelSolution) -> None:
        tree = layout.channel_tree(found)
        tree["@key"] = stored_key(self.job, self.problem, self.job.channels[index])
        outdated = [SCAN] if found.scan else []
        self._add_to_result(f"channels/{index}", tree, *outdated)
        self.channels[index] = tree["summary"]
        self._report_progress()

    def store_paired(self, summary: Summary, solution: Solution | None) -> None:
        """Above Tc there is no solution."""
        fields = layout.paired_tree(solution) if solution else {}
        self._add_to_result(PAIRED, {"summary": summary, "@key": paired_key(self.job), **fields})
        self.paired = summary

    def pairing_notes(self) -> tuple[Notes, Callable[[], None]]:
        """Those that an earlier run left, and how to save them."""
        path = self.folder / UNFINISHED
        key = digest([self._identity, paired_key(self.job), self.job.solver.symmetry])
        notes = read_notes(self.team, path, key)
        return notes, partial(write_notes, self.team, path, key, notes)

    def aside(self) -> Observer:
        """For work at other temperatures, or on other meshes or models. It can stop, but stores nothing."""
        return _Aside(self)

    def report(self, status: str, **more: Any) -> Summary:
        """Write summary.json, once all else is on the disk.

        It says "converged" only when all that was asked for is there.
        """
        self._backlog.finish()
        summary = self._summary_with(status, **more)
        with timing.timed("output"):
            self.team.on_root(lambda: write_summary(self.folder, summary))
            if status != "running":
                self.team.on_root(lambda: flush_names(self.folder))
        return summary

    def _report_progress(self) -> None:
        """The same in the midst of the work, which does not wait for it."""
        summary = copy.deepcopy(self._summary_with("running"))
        self._backlog.add(lambda: write_summary(self.folder, summary))

    def _reported(self, ending: FlexError) -> FlexError:
        """Leave in summary.json what ended the work early. The first failure is the one to tell."""
        self._controls.progress.clear()
        try:
            self._backlog.finish()
        except FlexError as earlier:
            ending = earlier
        status = {Stopped: "stopped", NotConverged: "not converged"}.get(type(ending), "failed")
        with contextlib.suppress(FlexError):
            self.report(status, message=str(ending))
        return ending

    def _summary_with(self, status: str, **more: Any) -> Summary:
        summary = {"format": FORMAT, "converged": status == "done", "status": status, **more}
        summary |= {"title": self.job.title, **self.summary, **self.paired}
        summary |= {
            "channels": [self.channels[n] for n in sorted(self.channels)],
            "notes": [*self.job.notes, *self._remarks, *summary.get("warnings", ()), *mesh_warnings(summary)],
        }
        summary |= {"ranks": self.team.size, "eigensolver": stack.eigensolver_name(), **self._cost.summary()}
        summary["identity"] = self._identity
        return summary

    def _claim(self) -> str | None:
        """The file to resume from, if there is one that is right. For one rank."""
        stored = claim(self.folder, self._identity, self._controls.overwrite, self.say)
        if stored is None or not self._was_computed_wrongly(stored):
            return stored
        set_aside(self.folder, stored, "wrong")
        self.say(
            f"release 2 got this job wrong. Its {stored} is kept as {stored}.wrong, and it is solved anew."
        )
        return None

    def _was_computed_wrongly(self, stored: str) -> bool:
        if stored == RESULT:
            return known_fault(self.folder / RESULT, with_channels=False) is not None
        # A checkpoint's Σ is only a start. But the eigenvalues that a search for Tc has passed are kept.
        job = self.job
        history = self._read(CHECKPOINT, "history")
        if not history or "version" in history:
            return False
        return job.solver.symmetry and lacked_reversed_bonds(
            job.model, job.grid.mesh, job.solver.particle_particle
        )

    def _start_writing(self, name: str, tree: Tree, edit: Edit | None = None) -> None:
        formed = layout.in_form(tree, self.job.output.compact)
        start_writing(self.team, self.folder / name, formed, self._backlog, edit)

    def _add_to_result(self, group: str, tree: Tree, *outdated: str) -> None:
        self._start_writing(RESULT, layout.within(group, tree), edit=lambda file: None)
        # The notes may go only when the result has replaced them, and before the next channel makes its own.
        names = (UNFINISHED, *outdated)
        if self.team.on_root(lambda: any((self.folder / name).exists() for name in names)):
            self._backlog.add(partial(self._remove, *names))
            self._backlog.finish()

    def _remove(self, *names: str) -> None:
        for name in names:
            with failures_named(self.folder / name):
                (self.folder / name).unlink(missing_ok=True)

    def _stop_if_asked(self, unfinished: Solution | None) -> None:
        self._backlog.look()
        if reason := self._controls.stop.reason(self.team):
            if unfinished is not None and not self.summary and self._leads_on(unfinished):
                behind = self._behind or unfinished.state
                self._store_checkpoint(
                    replace(unfinished.state, jumped_at=behind.jumped_at, branches=behind.branches)
                )
            self._backlog.finish()
            raise Stopped(
                f"stopped by {reason}. The work so far is in {self.folder}, and the same command resumes it."
            )

    def _leads_on(self, unfinished: Solution) -> bool:
        """Whether resuming from it ends where going on would. If not, the last checkpoint stays.

        Cooling can tell a change of branch, by a margin that widens, only from a whole step.
        """
        problem = unfinished.problem
        if problem.job is not self.job or problem.mesh.size > self.problem.mesh.size:  # it is work aside
            return False
        behind = self._behind
        state = unfinished.state
        if behind is None:
            is_hot = unfinished.temperature > _HOT * self.problem.scales.energy
            return is_hot and math.isfinite(unfinished.residual)
        settled = unfinished.residual < _SETTLED * self.problem.scales.energy
        return settled and (state.beta <= behind.beta or state.margin <= behind.margin)

    def _store_checkpoint(self, state: State) -> None:
        about = {"identity": self._identity, "history": self.history | {"version": VERSION}}
        self._start_writing(CHECKPOINT, layout.state_tree(state) | about)

    def _take_up_result(self) -> None:
        """Put the stored channels in this job's order, and set aside those that it no longer has."""
        path = self.folder / RESULT
        keys = [stored_key(self.job, self.problem, channel) for channel in self.job.channels]
        self.summary = self.team.on_root(lambda: self._read(RESULT, "summary"))
        self.channels, of_channels = self.team.on_root(lambda: stored_channels(path, keys, self._is_current))
        self.paired, of_pairing = self.team.on_root(lambda: stored_pairing(path, paired_key(self.job)))
        if self.team.on_root(lambda: fault_of_gap(self.paired, self.job.model)):
            self.say("release 2 overstated the gap in a field, so the paired state is solved anew")
            self.paired = {}
        moves = of_channels | of_pairing
        if moves or self.team.on_root(lambda: self._read(RESULT, "job") != self.job.document):
            about = {"job": self.job.document, "model": self._model_with_units()}
            write(self.team, path, about, edit=lambda file: arrange(file, moves))

    def _model_with_units(self) -> dict[str, Any]:
        """As it was stored, with the lengths that the job has now."""
        stored = from_record(self.team.on_root(lambda: self._read(RESULT, "model")))
        return to_record(
            replace(stored, angstroms=self.job.model.angstroms, layer_spacing=self.job.model.layer_spacing)
        )

    def _is_current(self, channel: Summary) -> bool:
        """Whether a stored channel has the states and names that it would get now."""
        if has_wrong_response(channel, self.job.model, self.job.grid.mesh):
            return False
        offset = padded(tuple(channel.get("offset", ())), 0.0)
        along_axes = zip(channel["q"], offset, self.problem.mesh.shape, strict=False)
        indices = (round((x - beyond) * n) % n for x, beyond, n in along_axes)
        group = self.problem.little_group(padded(tuple(indices), 0), offset)
        return channel["group"] == group.name and not is_doubtful_channel(channel, self.job.model)

    def _key_of(self, solution: Solution, channel: Channel) -> str:
        return digest([self._identity, f"{solution.temperature:.12g}", channel_key(self.job, channel)])

    def _read(self, name: str, record: str) -> Any:
        with open_to_read(self.folder / name) as file:
            return read_json(file, record)

    def _read_seed(self) -> State | None:
        return None if self.job.solver.seed is None else read_seed(self.theory, self.job.solver.seed)


class _Aside(Observer):
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def working(self, line: str) -> None:
        self._workspace.working(line)

    def iterated(self, solution: Solution, count: int) -> None:
        self._workspace.iterated(solution, count)


def _without_fields(state: State) -> State:
    return replace(state, sigma_kabw=state.sigma_kabw[:0].copy())
