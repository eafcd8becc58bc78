from tests.promises.surface import offered, promised


def test_nothing_that_was_promised_has_gone():
    assert sorted(promised() - offered()) == []


def test_nothing_is_offered_by_accident():
    """If it is meant, run `python -m tests.promises.surface`, and it is promised for good."""
    assert sorted(offered() - promised()) == []
