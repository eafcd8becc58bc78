from muxplan.shares import percent


def test_a_share_is_rounded_down_so_that_100_percent_means_everybody():
    assert [
        percent(*pair) for pair in [(99_269, 100_000), (999_999, 10**6), (29, 100), (0, 0)]
    ] == [
        "99.26 %",
        "99.99 %",
        "29.00 %",
        "nobody",
    ]
