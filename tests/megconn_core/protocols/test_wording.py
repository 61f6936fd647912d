from types import SimpleNamespace

import pytest

from megconn_core.protocols import PROTOCOLS
from megconn_core.protocols.epilepsy import wording as epilepsy
from megconn_core.protocols.wording import anatomy_step, band_edges, cleaning_step, state_departures, with_interval
from megconn_core.words import lowered


def study(is_template=False, lesion=None, subject=None, has_trans=False):
    anatomy = SimpleNamespace(is_template=is_template, lesion=lesion, subject=subject, removed=None)
    return SimpleNamespace(anatomy=anatomy, has_trans=has_trans, runs=())


def test_without_an_mri_the_methods_claim_no_registration_of_one():
    assert anatomy_step(study(is_template=True, lesion="mask")) == (
        "There was no MRI: a template with the AAL atlas was scaled to the digitized head. MEG and template were "
        "aligned automatically."
    )


def test_the_methods_name_what_the_user_gave():
    given = "lesion left out", "FreeSurfer", "The user gave the coregistration"
    assert all(words in anatomy_step(study(lesion="mask", subject="subject", has_trans=True)) for words in given)
    assert not any(words in anatomy_step(study()) for words in given)


@pytest.mark.parametrize("name", PROTOCOLS)
def test_the_cleaning_names_the_kinds_of_component_that_the_protocol_removes(name):
    def step(**settings):
        return cleaning_step((1, 100), PROTOCOLS[name].settings(**settings))

    kinds = "Heart, eye and dental-work" if name in ("epilepsy", "spikes") else "Heart, eye, muscle and dental-work"
    assert f"bridged. {kinds} components were" in step(cleaning="ica")
    assert step(cleaning="ica").endswith("after the mean heartbeat.")
    assert "heartbeat" not in step(cleaning="ica_whole")
    assert step(cleaning="ica", ica_components=0).endswith("bridged.")
    assert step(cleaning="ssp", ica_components=0).endswith("(SSP).")


def test_a_sphere_is_not_called_boundary_elements():
    settings = PROTOCOLS["epilepsy"].settings(head_model="sphere")
    departures = epilepsy._departures(SimpleNamespace(grid=range(9)), study(), settings)
    assert any(each.startswith("A sphere instead of") for each in departures)


def test_only_another_state_than_rest_is_a_departure():
    settings = PROTOCOLS["tumor"].settings
    assert state_departures(settings()) == []
    assert state_departures(settings(state="sleep")) == ["The state analyzed is sleep, not rest."]


def test_names_and_numbers_within_a_sentence():
    assert band_edges({"theta": (4.0, 7.5), "lower_alpha": (7.5, 10.0)}) == "theta 4–7.5, lower alpha 7.5–10 Hz"
    assert lowered("Left transverse temporal gyrus (Heschl)") == "left transverse temporal gyrus (Heschl)"
    assert lowered("NAI") == "NAI"
    assert with_interval(-0.2, -0.4, -0.001) == "−0.20, 95% interval −0.40 to +0.00"
