"""Waves that set static delays, and that look at the next wave."""

import pytest

from muxplan.reports.switchover import report_html
from tests.planning import networks
from tests.planning.networks import T2, station
from tests.planning.switchover import two_stations
from tests.planning.switchover.test_waves import migrate, powers, waves_of
from tests.planning.switchover.two_stations import ONE_DB_DOWN, POINTS, VILLAGE, T, switch


def with_a_short_guard(**limits):
    """The village's signals are 167 us apart. That is too much for the new mode, and 33 is not."""
    multiplex = {"A": T | {"after": T2 | {"fft": "8K", "guard": "1/32", "pilots": "PP4"}}}
    limits |= {"max_reduction_db": 0, "delay_step_us": 150}
    return networks.study(two_stations.stations(), POINTS, multiplex=multiplex, limits=limits)


def test_a_delay_saves_viewers_only_where_it_is_allowed_and_the_report_gives_it():
    both = [switch(1, station=key, channel=30) for key in "we"]
    assert [wave.lost for wave in waves_of(with_a_short_guard(), both)] == [VILLAGE]

    predicted = with_a_short_guard(max_delay_us=300)
    migration, stages = migrate(predicted, both, time_limit_s=30)
    [wave] = migration.waves
    assert (wave.lost, wave.saved) == (0, VILLAGE)
    assert [(d.id, d.normal_delay_us, d.delay_us) for d in wave.departures] == [("w", 100, 300)]
    steps = {step.id: (step.standard, step.channel, step.delay_us) for step in wave.plan.steps}
    assert steps == {"w": ("DVB-T2", 30, 300), "e": ("DVB-T2", 30, 0)}
    page = report_html(migration, stages, predicted.network, predicted.area, generated=False)
    assert "Static delay from 100 to 300 µs." in page and "New channels in this wave" in page


@pytest.mark.parametrize(("hamlet", "is_saved"), [(1000, False), (5000, True)])
def test_a_change_that_the_next_wave_would_undo_must_earn_its_second_visit(hamlet, is_saved):
    # Two fronts like that of the two stations. A visit costs 2 % of the plan: about 2,000 people.
    rows = [
        *two_stations.stations(),
        station("w2", 0, 2000, channel=30, delay_us=100),
        station("e2", 100, 2000, channel=30),
    ]
    predicted = two_stations.predict(rows, [(10, 0, 100_000), (10, 2000, hamlet)], ["a", "b"])
    first_wave = [switch(1, station="e"), switch(1, station="e2")]
    first, _ = waves_of(predicted, [*first_wave, switch(2, station="w2")], time_limit_s=30)
    assert first.saved == 100_000 + hamlet * is_saved
    [last] = waves_of(predicted, first_wave, time_limit_s=30)
    assert last.saved == 100_000 + hamlet


def test_a_change_is_not_undone_if_the_next_wave_would_call_for_it_again():
    # Once b shares the channel, it leads by 19.7 dB at its town, or 20.5 with e 1 dB down.
    rows = [*two_stations.stations(), station("b", 200, multiplex="B", channel=40, erp_kw=1.4)]
    predicted = networks.study(
        rows,
        [*POINTS, (190, 0, 3000)],
        multiplex=two_stations.MULTIPLEX | {"B": T2},
        limits={"max_reduction_db": 1},
    )
    front = [switch(1, station="e"), switch(2, station="w")]
    assert waves_of(predicted, front, time_limit_s=30)[1].undone == ("e",)
    move = switch(3, multiplex="B", station="b", channel=predicted.network.stations[0].channel)
    waves = waves_of(predicted, [*front, move], time_limit_s=30)
    assert [powers(wave)[1] for wave in waves] == pytest.approx([ONE_DB_DOWN] * 3)
    assert waves[2].saved == 3000
