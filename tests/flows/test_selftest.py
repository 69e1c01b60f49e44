"""The self-test's record says what was found."""

from tracecal_flows import selftest


def test_the_published_examples_pass_and_the_record_has_the_versions(tmp_path):
    assert selftest.run_selftest(tmp_path / "record.txt")
    assert all(words in (tmp_path / "record.txt").read_text() for words in ("PASSED", "numpy", "CEM AC-002"))


def test_a_wrong_figure_and_a_crash_both_fail(tmp_path, monkeypatch):
    examples = {"wrong": lambda _: [selftest.Figure("a", 1.0, 0.1, float("nan"))], "broken": lambda _: 1 / 0}
    monkeypatch.setattr(selftest, "EXAMPLES", examples)
    assert not selftest.run_selftest(tmp_path / "record.txt")
    assert "FAILED: 2" in (tmp_path / "record.txt").read_text()
