"""What is left of simulated magnetic implants, and what their removal costs the brain's signal.

    python benchmarks/implants.py [--vendors FOLDER] [--helmets neuromag ctf 4d kit] [--seconds 300]

The patient and the maps are those of cleaning.py. `speed.py implant` has the time and the memory.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from helmets import helmet

from megconn_core.simulate import Hub, Session, Spikes, simulate_head, simulate_run
from megconn_core.study import AnalysisSettings
from support.cleaned_maps import ACTIVITY, TUMOR_BANDS, Bench, correlations, holds_signal, worst
from support.implants import IMPLANTS, MESH, Magnet, power_kept, with_field, with_implants
from support.planting import dipole_pattern

HELMETS = ("neuromag", "ctf", "4d", "kit")
DISEASES: dict[str, Spikes | Hub] = {
    "spikes": Spikes((0, 0, 0), 20, 300),
    "slowing": Hub((0, 0, 0), (1, 4), n_partners=0, moment_nam=50),
}
_BESIDE_MM = 20.0
SETTINGS = AnalysisSettings.model_validate({})


def disease_kept(bench: Bench, spoiled: Any, magnet: Magnet) -> str:
    """For a source that lies under the magnet."""
    outward = np.subtract(magnet.place_mm, center := np.array([0, 10, 45]))
    pattern = dipole_pattern(spoiled, center + outward * (1 - _BESIDE_MM / np.linalg.norm(outward)))
    before, shares = bench.run(spoiled).treated(SETTINGS).recording.raw, []
    for name, source in DISEASES.items():
        course = source.moments(spoiled.n_times, spoiled.info["sfreq"], np.random.default_rng(0))[0]
        after = bench.run(with_field(spoiled, np.outer(pattern, course))).treated(SETTINGS).recording.raw
        shares.append(f"{name} keep {power_kept(before, after, pattern, course):.0%}")
    return ", ".join(shares)


def local_change(maps: dict[Any, Any], reference: dict[Any, Any], band: str) -> float:
    ours, theirs = (np.arctanh(each["NAI against the brain", band]) for each in (maps, reference))
    return float(np.exp(2 * np.abs(ours - theirs).max()))


def study(name: str, bench: Bench, raw: Any, titles: Sequence[str]) -> None:
    clean = bench.run(raw)
    reference = bench.maps(clean)
    print(f"{name}, no implant: {'one is found' if clean.inspection(SETTINGS).implants else 'none is found'}")
    for title in titles:
        magnets = IMPLANTS.get(title, MESH)
        run = bench.run(spoiled := with_implants(raw, magnets))
        print(
            f"{name}, {title}:", *(each.text for each in run.preparation_findings(SETTINGS) if "implant" in each.code)
        )
        if len(run.spoiled_hz(SETTINGS)):
            continue
        found = correlations(maps := bench.maps(run), reference)
        print("  Lowest with signal: contrasts {:.3f}, node degree {:.3f}".format(*worst(found)))
        change = max(local_change(maps, reference, band) for band in TUMOR_BANDS)
        print(f"  NAI of one source, in any band, is off by a factor of at most {change:.2f}")
        if low := [f"{key[0]} in {key[1]} {r:.2f}" for key, r in found.items() if holds_signal(*key) and r < 0.9]:
            print(f"  Under 0.9: {'; '.join(low)}")
        if magnets[0].place_mm[2] > 0:
            print(f"  {_BESIDE_MM:g} mm under it, {disease_kept(bench, spoiled, magnets[0])}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vendors", type=Path)
    parser.add_argument("--helmets", nargs="+", choices=HELMETS)
    parser.add_argument("--seconds", type=float, default=300)
    arguments, head = parser.parse_args(), simulate_head()
    mne.set_log_level("error")
    for name in arguments.helmets or (HELMETS if arguments.vendors else HELMETS[:2]):
        session = Session(arguments.seconds, 250, helmet=helmet(name, arguments.vendors))
        with tempfile.TemporaryDirectory() as folder:
            study(name, Bench(head, Path(folder)), simulate_run(head, ACTIVITY, session), [*IMPLANTS, "Mesh"])


if __name__ == "__main__":
    main()
