import getpass

from megconn_core.case.record import Record, StoredInput, StoredInputs


def test_the_history_says_who_and_joins_only_one_users_strokes(monkeypatch):
    record = Record(inputs=StoredInputs(mri=StoredInput(name="T1", path=None, sha256="")))
    drew, ran = "Drew the mask lesion", "Ran tumor"
    for user, action in (("one", drew), ("one", drew), ("other", drew), ("other", ran), ("other", ran)):
        monkeypatch.setenv("LOGNAME", user)
        record.log(action, is_ongoing=action == drew)
    expected = [("one", drew), ("other", drew), ("other", ran), ("other", ran)]
    assert [(each.user, each.action) for each in record.history] == expected


def test_an_account_without_a_name_can_still_work(monkeypatch):
    record = Record(inputs=StoredInputs(mri=StoredInput(name="T1", path=None, sha256="")))
    monkeypatch.setattr(getpass, "getuser", lambda: {}["uid not found"])
    record.log("Ran tumor")
    assert record.history[0].user == ""
