"""What has to agree between the variants of one random job."""

import numpy as np

import flexmpi
from flexmpi.parallel.team import Team
from tests.random_models import variants
from tests.random_models.features import draw

TOLERANCE = 2e-5
_WORST_RESIDUAL = 1e-5
_CLEAR_OF_ZERO = 3e-3  # below this eigenvalues crowd, and need not come apart


class NoAnswer(Exception):
    """The plainest variant has none, so there is nothing to compare with."""


def disagreements(seed, team):
    """One line for each. The reference uses no symmetry and one rank."""
    drawn, random = draw(seed), np.random.default_rng([seed, 1])
    plain = variants.with_folded_channels(variants.without_symmetry(drawn))
    reference = team.on_root(lambda: _findings_or_failure(plain, Team()))
    if isinstance(reference, flexmpi.FlexError):
        raise NoAnswer(str(reference))
    others = {
        "with symmetry": drawn,
        "in another gauge": variants.in_another_gauge(random, drawn),
        "in another cell": variants.in_another_cell(random, drawn),
        "in a supercell": variants.in_a_supercell(drawn),
    }
    lines = []
    for name, other in others.items():
        found = _findings_or_failure(other, team)
        if isinstance(found, flexmpi.FlexError):
            lines += [] if _tells_of_no_state(found, reference) else [f"{name}: {found}"]
        else:
            lines += [
                f"{name}: {line}" for line in _differences(reference, found, other, name == "in a supercell")
            ]
    return lines


def _tells_of_no_state(failure, reference):
    """Where a channel has no state clear of zero, one variant may still find some, and another none."""
    has_none = any(x["eigenvalues"][0]["real"] < _CLEAR_OF_ZERO for x in reference["channels"])
    return has_none and any(words in str(failure) for words in ("the search ended at", "mesh have no"))


def _findings_or_failure(drawn, team):
    try:
        result = flexmpi.run(drawn.job(), comm=team)
    except (flexmpi.NotConverged, flexmpi.InputError) as error:
        return error
    return {
        "normal": _invariants(result.normal, drawn),
        "paired": _of_paired_state(result, drawn),
        "channels": [channel.summary for channel in result.channels],
        "sites": len(drawn.crystal.sites),
    }


def _invariants(result, drawn):
    """Numbers that depend on no cell, gauge or axes. The extensive ones are per site."""
    summary, sites = result.summary, len(drawn.crystal.sites)
    found = {
        "mu": summary["mu"],
        "stoner": max(summary["stoner"].values()),
        "thouless": summary.get("thouless", 0),
        "magnetization": np.linalg.norm(summary.get("magnetization", 0)) / sites,
        "fullest site": np.reshape(summary["occupations"], (sites, -1)).sum(axis=1).max(),
    }
    found |= {key: (summary[key] or 0) / sites for key in ("filling", "energy", "free_energy")}
    found["terms"] = sum(x["value"] * x["mean"] for x in (summary["terms"] or {}).values()) / sites
    for name, x in (("G", result.green(1)), ("Σ", result.self_energy(0))):
        x = x.reshape(-1, *x.shape[-2:])
        found[f"Tr {name}"] = np.einsum("kaa->", x) / x[..., 0].size
        found[f"Tr {name}²"] = np.einsum("kab,kba->", x, x) / x[..., 0].size
    for kind in ("bare", "spin", "charge"):
        found[f"uniform {kind} χ"] = result.susceptibility(kind, q=[0] * len(drawn.mesh)).sum() / sites
    return found


def _of_paired_state(result, drawn):
    if not result.is_paired:
        return {}
    entry, sites = result.summary["superconducting"], len(drawn.crystal.sites)
    return _invariants(result, drawn) | {
        "pair amplitude²": entry["pair_amplitude"] ** 2 / sites,
        "condensation energy": entry["condensation_energy"] / sites,
        "spin susceptibility": np.mean(entry["spin_susceptibility"]) / sites,
    }


def _differences(reference, found, drawn, is_supercell):
    yield from _unequal(reference["normal"], found["normal"])
    count = len(drawn.channels)
    for n, (asked, channel) in enumerate(zip(drawn.channels, found["channels"], strict=True)):
        sources = [reference["channels"][n], *([reference["channels"][count + n]] if is_supercell else [])]
        for line in _of_channel(sources, channel, asked["count"]):
            yield f"channel {n}, {asked}: {line}"
        if "susceptibility" in channel:
            expected = {"response": sources[0]["susceptibility"] / reference["sites"]}
            yield from _unequal(expected, {"response": channel["susceptibility"] / found["sites"]})
    if "superconducting" in drawn.tables and _has_one_leader(reference["channels"], is_supercell):
        yield from (f"paired: {line}" for line in _unequal(reference["paired"], found["paired"]))


def _has_one_leader(channels, is_supercell):
    """Otherwise the starts of the paired state depend on the symmetry that a cell shows."""
    uniform, folded = (channel["eigenvalues"][0] for channel in channels)
    return uniform["multiplicity"] == 1 and not (is_supercell and folded["real"] > uniform["real"] - 1e-3)


def _unequal(expected, found):
    for key in expected.keys() | found.keys():
        wanted, value = expected.get(key, np.nan), found.get(key, np.nan)
        if not abs(value - wanted) < TOLERANCE * max(1, abs(wanted)):
            yield f"{key} is {value:.7g}, not {wanted:.7g}"


def _of_channel(sources, channel, count):
    def values(states):
        return sorted(
            ((x["real"], abs(x["imag"])) for x in states if x["real"] > _CLEAR_OF_ZERO), reverse=True
        )

    expected = values(state for source in sources for state in source["eigenvalues"])
    found = values(channel["eigenvalues"])
    # A level that lies within the tolerance of the last one may be taken for a part of it, or not.
    last = expected[min(count, len(expected)) - 1][0] if expected else 0
    fewest, most = (sum(real > last - margin for real, _ in expected) for margin in (2e-7, TOLERANCE))
    if not fewest <= len(found) <= most or not np.allclose(
        found, expected[: len(found)], TOLERANCE, TOLERANCE
    ):
        yield f"λ is {np.round(found, 6).tolist()}, not {np.round(expected[:most], 6).tolist()}"
    for state in channel["eigenvalues"]:
        worst = max(state["residual"], state.get("left_residual", 0) / 10)
        if state["real"] > _CLEAR_OF_ZERO and worst > _WORST_RESIDUAL:
            yield f"λ = {state['real']:.6f} has a residual of {worst:.1e}"
