import pytest

from megconn_core.errors import InputError
from megconn_core.protocols import PROTOCOLS
from megconn_core.simulate.demo import demo_protocols, run_demo


def test_every_protocol_has_its_patient():
    assert set(demo_protocols()) == {*PROTOCOLS, "presurgical"}


def test_the_demo_of_another_protocol_is_left_as_it_is(demo_case):
    before = (demo_case / "case.json").read_bytes()
    with pytest.raises(InputError, match=r"(?s)holds the tumor demo.*--out .*-epilepsy"):
        run_demo(demo_case, "epilepsy")
    assert (demo_case / "case.json").read_bytes() == before
