"""MUXPLAN_TEST_NIGHTS sets how many nights are tried, for a longer hunt than the usual one."""

import os
from collections import Counter

from tests.application.plans.storm import Storm

NIGHTS = int(os.environ.get("MUXPLAN_TEST_NIGHTS", "3"))


def test_a_storm_night_breaks_no_limit_and_forgets_nothing(db):
    seen = Counter()
    for seed in range(NIGHTS):
        storm = Storm(db, seed)
        storm.night(events=70)
        storm.morning()
        seen += storm.seen
    assert (+seen).keys() >= {
        *("incident approved", "way_back approved", "checked and approved", "several at once"),
        *("refused", "rejected", "rolled back", "cancelled"),
    }
