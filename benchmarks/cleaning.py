"""How well the maps of a spoiled run agree, after cleaning, with those of the same brain data without artifacts.

    python benchmarks/cleaning.py [--vendors FOLDER] [--helmets neuromag magnetometers ctf 4d kit] [--seconds 300]

FOLDER holds 4d/c,rfDC and kit/test.sqd from MNE's test data, which give those two helmets. One simulated patient has a
loss of alpha around a tumor and a hub in theta. Maps are made on the true anatomy, with 622 sources.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import checkout  # noqa: F401
import mne
import numpy as np
from helmets import helmet

from megconn_core.simulate import Session, SimulatedHead, simulate_head, simulate_run
from megconn_core.simulate.artifacts import KINDS, with_artifacts
from megconn_core.study import AnalysisSettings
from support.cleaned_maps import ACTIVITY, Bench, correlations, worst

HELMETS = ("neuromag", "magnetometers", "ctf", "4d", "kit")


def without_dental_patterns(raw: Any, head: SimulatedHead) -> Any:
    """The best that a spatial filter could do: it knows the three true patterns, and nothing else is wrong."""
    field = with_artifacts(raw, head, ["dental work"])[0].get_data("meg") - raw.get_data("meg")
    names = raw.copy().pick("meg").ch_names
    patterns = np.linalg.eigh(field @ field.T)[1][:, -3:].T
    data = [
        {"col_names": names, "row_names": None, "data": each[None], "nrow": 1, "ncol": len(names)} for each in patterns
    ]
    return raw.copy().add_proj([mne.Projection(data=each, desc=f"dental {n}") for n, each in enumerate(data)])


def cases(head: SimulatedHead, raw: Any, session: Session) -> Iterator[tuple[str, Any, list[str], str]]:
    """A title, the run, its bad sensors, and the cleaning."""
    spoiled, bad = with_artifacts(raw, head)
    usual = with_artifacts(raw, head, set(KINDS) - {"dental work"})[0]
    yield "No dental work, no leads", usual.copy().pick("meg"), bad, "ica"
    yield "All", spoiled, bad, "ica"
    yield "No dental work", usual, bad, "ica_whole"
    yield "All, no leads", spoiled.copy().pick("meg"), bad, "ssp"
    yield "No dental work", usual, bad, "off"
    if session.helmet is None:
        yield "No dental work", usual, bad, "ssp"
        yield "All", spoiled, bad, "off"
        yield (
            "Only the dental work's true patterns, projected out",
            without_dental_patterns(raw, head),
            [],
            "off",
        )
        yield "Another recording without artifacts", simulate_run(head, ACTIVITY, replace(session, seed=1)), [], "ssp"


def study(name: str, head: SimulatedHead, bench: Bench, session: Session) -> None:
    def analyze(title: str, raw: Any, bad: list[str], cleaning: Any) -> dict[tuple[str, str], Any]:
        run, settings = bench.run(raw), AnalysisSettings.model_validate({"cleaning": cleaning})
        found, lost = run.found(settings), 1 - run.cleaned((1.0, 100.0), settings).clean.mean()
        parts = found.decomposition.components if found.decomposition else ()
        print(
            f"{name}; {title}; {cleaning}: {lost:.1%} of the time lost, {len(set(found.bad_channels) - set(bad))} good "
            f"sensors lost, {len(set(bad) - set(found.bad_channels))} bad ones missed; removed: "
            f"{', '.join(sorted(part.artifact for part in parts if part.artifact)) or 'nothing'}"
        )
        return bench.maps(run, cleaning=cleaning)

    raw = simulate_run(head, ACTIVITY, session)
    reference = analyze("No artifacts, no leads", raw.copy().pick("meg"), [], "ica")
    for case in cases(head, raw, session):
        found = correlations(analyze(*case), reference)
        for measure in dict.fromkeys(measure for measure, _ in found):
            print(f"  {measure:28}", *(f"{band} {r:.2f}" for (other, band), r in found.items() if other == measure))
        print("  Lowest with signal: contrasts {:.3f}, node degree {:.3f}".format(*worst(found)), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vendors", type=Path)
    parser.add_argument("--helmets", nargs="+", choices=HELMETS)
    parser.add_argument("--seconds", type=float, default=300)
    arguments, head = parser.parse_args(), simulate_head()
    names = arguments.helmets or (HELMETS if arguments.vendors else HELMETS[:3])
    if not arguments.vendors and {"4d", "kit"} & set(names):
        parser.error("the 4D and KIT helmets need --vendors")
    mne.set_log_level("error")
    for name in names:
        session = Session(arguments.seconds, 250, artifacts=False, helmet=helmet(name, arguments.vendors))
        with tempfile.TemporaryDirectory() as folder:
            study(name, head, Bench(head, Path(folder)), session)


if __name__ == "__main__":
    main()
