import json

import numpy as np
import pytest

from megconn_core import Case
from megconn_core.case.export.script import as_script
from megconn_core.case.freshness import Snapshot
from megconn_core.case.review import load_review
from megconn_core.cohort.papers.networks.group import read_group
from megconn_core.cohort.subjects import Cohort, Subject
from megconn_core.errors import InputError
from megconn_core.protocols.networks.settings import DEFAULT_SEEDS
from support.data import shared
from support.printed import unprinted_statements
from support.repeats import sample_backward


@pytest.mark.slow
def test_the_sample_as_rest_and_task(sample_copy, tmp_path):
    case = Case.open(sample_copy)
    task, events, bold, seeds = (tmp_path / name for name in ("t_raw.fif", "e.tsv", "rest.csv", "seeds.csv"))
    sample_backward(task, 1)
    events.write_text("onset\ttrial_type\n" + "".join(f"{at}\tcue\n" for at in range(2, 21, 2)))
    names, values = DEFAULT_SEEDS.names, np.random.default_rng(0).random((12, 12))
    bold.write_text("\n".join(",".join(map(str, row)) for row in [names, *(values + values.T)]))
    case.update(task=task, events=events, bold=bold)
    assert load_review(case.folder).stale == {}

    result = case.run("networks", grid_mm=12)
    summary = json.loads((case.folder / "results/networks/summary.json").read_text("utf-8"))
    matrix = result.matrices["blp_rest_alpha"].values
    assert summary["seeds"] == list(names)
    assert summary["within"]["VIS"]["alpha"] == pytest.approx(np.nanmean(matrix[6:, 6:]))
    assert summary["between"]["alpha"] == pytest.approx(np.nanmean(matrix[:6, 6:]))
    assert np.isnan(matrix[names.index("R SPL"), names.index("R pIPS")])
    assert [point[0] > 0 for point in summary["seed_ras"].values()] == [name[0] == "R" for name in names]
    assert (list(summary["trials"]), list(summary["bold"]), summary["stated_pairs"]) == (["cue"], ["rest"], [])
    assert "too short to interpret" in result.statements[0]
    assert unprinted_statements(case, result) == []
    group = read_group(Cohort("networks", (Subject("a", "", {}, summary, case.folder),)))
    pairs = tuple(group.layout.pairs.T)
    assert group.bold["rest"][0] == pytest.approx((values + values.T)[pairs])
    assert group.power["blp", "rest"][0, 2] == pytest.approx(matrix[pairs])
    assert {"MEG (task)", "Events", "BOLD"} < {each.role for each in load_review(case.folder).inputs}
    assert all(f"{name}=[" in as_script(case.folder) for name in ("task", "events", "bold"))

    seeds.write_text("name,network,x,y,z\nA,N,-42,-74,0\nB,N,95,-66,60\n")
    with pytest.raises(InputError, match=r"the seed B at \(95, -66, 60\) lies \d+ mm outside the brain. Correct it"):
        case.update(seeds=seeds)
    seeds.write_text("name,network,x,y,z\nA,N,-42,-74,0\nB,N,42,-66,0\n")
    case.update(seeds=seeds, meg=shared("sample/sample_raw.fif"))
    assert load_review(case.folder).stale == {"networks": "The seeds changed after it was computed."}

    def states():
        return [each.state for each in Snapshot.of(case.folder).choices]

    case.set_cleaning(1, channels={"MEG 0113": "bad"})
    assert states() == ["rest", "task"]
    case.set_cleaning(1, state="rest")
    assert states() == ["rest", "rest"]
    assert "tumor" in load_review(case.folder).stale
    case.update(task=[])
    assert (states(), Snapshot.of(case.folder).record.inputs.events) == (["rest"], ())
