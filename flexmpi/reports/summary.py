"""Jobs and summaries as text for a person."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from flexmpi.errors import is_warning
from flexmpi.flex.long_range import nearest_ladder
from flexmpi.reports.figures import eigenvalue_in_words, is_complex, state_in_words, temperature_in_words
from flexmpi.reports.transitions import transition_lines
from flexmpi.words import counted, in_brackets

if TYPE_CHECKING:
    from flexmpi.job.spec import Job
    from flexmpi.problem.problem import Problem

Entry = dict[str, Any]

_FAR_ABOVE_BANDS = 2  # a temperature, in units of the energy scale
# What is smaller would be shown as zero, or as the whole.
_LEAST_OCCUPANCY = 1e-5
_LEAST_SYMMETRY_SHARE = 5e-4
_LEAST_SPIN_SHARE = 0.005

_ALONG_AXIS = 0.995  # the cosine of a direction that is named by its axis
_OUT_OF_PLANE = 0.1  # the share of a vector below which it is said to lie in the plane
_ABSENT = 1e-9  # of the largest component


def job_lines(job: Job, problem: Problem) -> list[str]:
    from flexmpi.symmetry.summary import describe

    mesh = "×".join(map(str, job.grid.mesh[: job.model.dimension]))
    filling = f"filling {job.model.filling:g}" if job.model.mu is None else f"μ = {job.model.mu:g}"
    spin = " with spin terms" if job.model.has_spin else ""
    about = (
        f"{counted(len(job.model.orbitals), 'orbital')}{spin}, "
        f"{counted(len(problem.bonds), 'bond')}, "
        f"{filling}, mesh {mesh}, {describe(job.model, problem.symmetries.operations)}"
    )
    notes = list(job.notes)
    if (job.grid.temperature or 0) > _FAR_ABOVE_BANDS * problem.scales.energy:
        notes.append(
            'the temperature is far above the band width; a temperature in kelvin is written "300 K"'
        )
    return [*filter(None, [job.title]), about, *(f"note: {note}" for note in notes)]


def summary_lines(summary: Entry) -> list[str]:
    lines = _state_lines(summary) if "mu" in summary else []
    if jump := summary.get("jumped_at"):
        lines.append(
            f"  on cooling the solution jumped to another branch above T = {jump:.4g}; try a finer mesh"
        )
    if branches := summary.get("branches"):
        lines.append(_branches_line(branches))
    for channel in summary.get("channels", []):
        lines += ["", *channel_lines(channel)]
    if "superconducting" in summary:
        lines += ["", *_paired_lines(summary["superconducting"])]
    if "tc" in summary:
        lines += ["", *transition_lines(summary)]
    if warnings := [f"note: {note}" for note in summary.get("notes", []) if is_warning(note)]:
        lines += ["", *warnings]  # a quiet run, or one read later, would otherwise never tell
    if not summary.get("converged", True):
        lines += ["", f"INCOMPLETE ({summary['status']}). {summary.get('message', '')}".rstrip()]
    return lines


def _state_lines(summary: Entry) -> list[str]:
    temperature = temperature_in_words(summary["temperature"], summary["kelvin"])
    heading = f"{summary['method'].upper()} at T = {temperature}"
    if summary.get("superconducting", {}).get("state") == "paired":
        heading += ", in the paired state"
    lines = [
        heading,
        f"  chemical potential  {summary['mu']:.6f}",
        f"  occupations         {_named_numbers(summary['orbitals'], summary['occupations'])}",
        f"  Stoner factors      {_named_numbers(summary['stoner'], summary['stoner'].values())}",
    ]
    if "stoner_q" in summary:
        lines += _peak_lines(
            summary["stoner_q"][nearest_ladder(summary)], summary["correlation_length"]["stoner"]
        )
    if "thouless" in summary:
        lines.append(f"  Thouless factor     {_rounded(summary['thouless'], 5):.5f}")
    if "thouless_q" in summary:
        lines += _peak_lines(summary["thouless_q"], summary["correlation_length"]["thouless"])
    if summary.get("energy") is not None:
        doubles = _named_numbers(summary["orbitals"], summary["double_occupancy"])
        if min(summary["double_occupancy"]) < -_LEAST_OCCUPANCY:
            doubles += " (below 0: the interaction is too strong for FLEX to give it)"
        lines += [
            f"  double occupancy    {doubles}",
            f"  energy              {summary['energy']:.6f}, free energy {summary['free_energy']:.6f}, "
            f"entropy {summary['entropy']:.5f}",
        ]
    moment = [_rounded(x, 6) for x in summary.get("magnetization", ())]
    if any(moment):
        lines.append(f"  magnetization ⟨σ⟩   {in_brackets(moment)}")
    return lines


def _peak_lines(q: list[float], lengths: list[float] | None) -> list[str]:
    line = f"    largest at        q = {in_brackets(q)}"
    if lengths and any(lengths):
        shown = [f"{length:.3g}" for length in lengths]
        line += f", with a correlation length of {shown[0] if len(set(shown)) == 1 else ', '.join(shown)}"
    return [line]


def _named_numbers(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} {value:.5f}" for name, value in zip(names, values, strict=True))


def _rounded(value: float, digits: int) -> float:
    return round(value, digits) + 0.0  # which turns -0.0 into 0.0


def paired_figures(entry: Entry) -> dict[str, str]:
    rows = {
        "pair amplitude": f"{entry['pair_amplitude']:.6f}",
        "condensation energy": f"{entry['condensation_energy']:.4g}",
    }
    if gap := entry["gap"]:
        nodes = counted(len(gap["nodes"]), "node") if gap["nodes"] else "nodes"
        rows["gap"] = f"up to {gap['max']:.5g}" + (f" ({gap['max_mev']:.4g} meV)" if gap["max_mev"] else "")
        rows["gap"] += f", with {nodes}" if gap["has_nodes"] else f", and at least {gap['min']:.5g}"
    if entry["tc"]:
        ratio = f", 2Δ/Tc = {entry['gap_ratio']:.2f}" if gap else ""
        rows["Tc"] = temperature_in_words(entry["tc"], entry["tc_kelvin"]) + ratio
    rows["Knight shift"] = _along_axes(entry["knight_shift"]) + " of the normal state's"
    rows["stiffness"] = _along_axes([row[n] for n, row in enumerate(entry["stiffness"])])
    if entry["penetration_depth_nm"]:
        rows["penetration depth"] = _along_axes(entry["penetration_depth_nm"]) + " nm"
    return rows


def _paired_lines(entry: Entry) -> list[str]:
    if entry["state"] == "normal":
        return [f"superconducting: no. The state is normal, since λ = {entry['eigenvalue']:.5f} is below 1"]
    lines = [f"superconducting, from {entry['start']}: {_order_in_words(entry)}"]
    lines += [f"  {name:<20}{words}" for name, words in paired_figures(entry).items()]
    return lines + [
        f"  also tried          {x['start']}: {_order_in_words(x)}, "
        f"condensation energy {x['condensation_energy']:.4g}"
        for x in entry["tried"]
        if x["start"] != entry["start"] and "failure" not in x
    ]


def _order_in_words(entry: Entry) -> str:
    shares = [
        f"{name} ({weight:.1%})" if weight < 1 - _LEAST_SYMMETRY_SHARE else name
        for name, weight in entry["symmetry_weights"].items()
        if weight > _LEAST_SYMMETRY_SHARE
    ]
    words = [" + ".join(shares) or "no name"]
    if entry["is_nematic"]:
        words.append("nematic")
    if entry["breaks_time_reversal"]:
        words.append("breaks time reversal")
    return ", ".join(words)


def _along_axes(values: list[float | None]) -> str:
    """One number, if it is the same along each axis that has any."""
    least = _ABSENT * max(abs(x or 0) for x in values)
    shown = {axis: f"{x:.4g}" for axis, x in zip("xyz", values, strict=True) if x and abs(x) > least}
    if len(set(shown.values())) > 1:
        return ", ".join(f"{axis} {x}" for axis, x in shown.items())
    return next(iter(shown.values()), "0")


def _branches_line(branches: Entry) -> str:
    lower = "the one that it jumped to" if branches["stable"] == "cold" else "the one that it left"
    rest = f"up to T = {branches['crossing']:.4g}" if branches["crossing"] else "as far up as both were found"
    return (
        f"  at T = {branches['temperature']:.4g} {lower} is the stable one: its free energy is lower by "
        f"{abs(branches['free_energy_cold'] - branches['free_energy_hot']):.2g}, and stays lower {rest}"
    )


def channel_heading(channel: Entry) -> str:
    heading = f"{channel['kind']} at q = {in_brackets(channel['q'])}"
    if channel.get("is_best_q"):
        return f"{heading}, the peak of λ(q)"
    return heading + (f", the maximum of {len(channel['scan'])} momenta" if "scan" in channel else "")


def channel_lines(channel: Entry) -> list[str]:
    settings = [
        f"{key} = {channel[key]}"
        for key in ("symmetry", "parity", "max_displacement", "total_frequency")
        if key in channel
    ]
    if cutoff := channel.get("cutoff"):
        settings.append(f"cutoffs {cutoff['fluctuating']:g} and {cutoff['instantaneous']:g}")
    if channel["vertex"] == "conserving":
        settings.append("conserving vertex")
    lines = [", ".join([channel_heading(channel), f"in {channel['group']}", *settings])]
    values = [f"λ = {eigenvalue_in_words(state)}" for state in channel["eigenvalues"]]
    names = [state_in_words(state) for state in channel["eigenvalues"]]
    value_width = max(map(len, values), default=0)
    name_width = max(map(len, names), default=0)
    for state, value, name in zip(channel["eigenvalues"], values, names, strict=True):
        share = max(state["even_weight"], 1 - state["even_weight"])
        cells = [
            value.ljust(value_width),
            name.ljust(name_width),
            f"{state['parity']:>4} in frequency ({share:4.0%})",
            f"residual {state['residual']:.0e}",
            *_remarks_on(state, channel),
        ]
        lines.append("  " + "  ".join(cells))
    if "susceptibility" in channel:
        whose = " for the operator" if "operator" in channel else ""
        lines.append(f"  susceptibility {channel['susceptibility']:.6g}{whose}")
    if "note" in channel:
        lines.append(f"  {channel['note']}")
    return lines


def _remarks_on(state: Entry, channel: Entry) -> Iterator[str]:
    if "order" in state:
        yield f"order of {state['order']} ({max(state['order_weights'].values()):.0%})"
    if state.get("staggered"):
        yield "staggered"
    if spin := spin_in_words(state):
        yield spin
    if state["multiplicity"] > 1:
        yield f"{state['multiplicity']}-fold"
    if is_complex(state) and "total_frequency" not in channel:
        yield "complex pair"


def spin_in_words(state: Entry) -> str:
    """Such as "triplet (97%), d ∥ z"."""
    if "singlet_weight" in state:
        scalar = state["singlet_weight"]
        words = "triplet" if scalar < 0.5 else "singlet"
        orientation = _orientation("d", state["d_vector"], state["d_weights"])
    elif "charge_weight" in state:
        scalar = state["charge_weight"]
        words = "spin" if scalar < 0.5 else "charge"
        orientation = _orientation("S", state["spin_direction"], state["spin_weights"])
    else:
        return ""
    if _LEAST_SPIN_SHARE < scalar < 1 - _LEAST_SPIN_SHARE:
        words += f" ({max(scalar, 1 - scalar):.0%})"
    return f"{words}, {orientation}" if scalar < 0.5 and orientation else words


def _orientation(symbol: str, direction: list[float] | None, weights: list[float]) -> str | None:
    """Along a direction, or else in a plane."""
    if direction is not None:
        axes = [axis for axis, x in zip("xyz", direction, strict=True) if abs(x) > _ALONG_AXIS]
        return f"{symbol} ∥ {axes[0] if axes else in_brackets([_rounded(x, 2) for x in direction])}"
    if min(weights) < _OUT_OF_PLANE * sum(weights):
        return f"{symbol} ⊥ {'xyz'[weights.index(min(weights))]}"
    return None
