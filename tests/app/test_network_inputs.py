from megconn_app.models.draft import Draft
from megconn_core.case.record import read_record
from megconn_core.readers.recognition import Role
from megconn_core.steps import Step
from support.repeats import sample_backward
from support.window import click, drop, go, settle


def test_a_task_run_and_its_tables_are_dropped_on_a_case(show, sample_copy, tmp_path):
    sample_backward(tmp_path / "task_raw.fif", 12)
    tables = {
        "cues.tsv": "onset\ttrial_type\n2\tcue\n4\tcue\n",
        "rois.csv": "name,network,x,y,z\nL MT,VIS,-42,-74,0\nR MT,VIS,42,-66,0\n",
        "fc_rest.csv": "seed,L MT,R MT\nL MT,1,0.5\nR MT,0.5,1\n",
    }
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    window = show(sample_copy)
    go(window, Step.DATA)
    page = drop(window, *(tmp_path / name for name in ("task_raw.fif", *tables)))
    assert [item.role for item in page.draft.items[-4:]] == [Role.TASK, Role.EVENTS, Role.SEEDS, Role.BOLD]
    click(page.analyze_button)
    settle(window)
    inputs = read_record(sample_copy).inputs
    assert [run.is_task for run in inputs.meg] == [False, True]
    assert [each.name for each in inputs.network_tables] == list(tables)
    assert not Draft(window.host.session).is_changed
