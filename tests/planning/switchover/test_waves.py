"""Waves on small networks, with answers from the formulas."""

import datetime as dt
import io
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pytest

from muxplan.planning.optimise import scope
from muxplan.planning.optimise.request import Request
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.switchover.schedule import resolve
from muxplan.planning.switchover.waves import plan_waves
from muxplan.reports.switchover import report_html, report_xlsx
from tests.planning import networks
from tests.planning.networks import T2, place, station
from tests.planning.switchover import two_stations
from tests.planning.switchover.two_stations import (
    EAST_TOWN,
    EVERYBODY,
    ONE_DB_DOWN,
    SCHEDULE,
    VILLAGE,
    WEST_TOWN,
    switch,
)

T_MBPS = 423 / 544 * 8 * 6 * 2 / 3 / 1.25


def migrate(predicted, rows=SCHEDULE, **request):
    waves = resolve(rows, predicted.network, predicted.area.population.region_names)
    return plan_waves(predicted, waves, Request(**{"time_limit_s": 120} | request))


def waves_of(predicted, rows=SCHEDULE, **request):
    return migrate(predicted, rows, **request)[0].waves


def causes(figures):
    return {cause: people for cause, people in figures.lost_by_cause.items() if people}


def powers(wave):
    return [each.erp_kw for each in wave.plan.stations]


def test_two_stations_add_within_one_standard_and_interfere_across_two():
    # Half-way each gives 106.9 - 34.0 = 72.9 dBuV/m, and both 75.9; service needs 54.5 + 20.
    mode = {"noise_dbuvm": 54.5}
    multiplex = {"A": two_stations.T | mode | {"after": T2 | mode}}
    predicted = networks.study(two_stations.stations(), [(50, 0, 500)], multiplex=multiplex)
    first, second = waves_of(predicted)
    assert (first.covered_before, first.covered_unplanned, first.covered) == (500, 0, 0)
    assert (first.lost, second.covered, second.gained, second.lost) == (500, 500, 500, 0)


def test_with_no_power_changed_the_front_takes_the_village_until_it_has_passed():
    first, second = waves_of(two_stations.predict(), max_changes=0)
    assert (first.covered, first.lost) == (EVERYBODY - VILLAGE, VILLAGE)
    assert causes(first) == {"interference along the front": VILLAGE}
    assert {region.name: region.lost for region in first.regions} == {"west": VILLAGE, "east": 0}
    assert (second.covered, second.without_service) == (EVERYBODY, 0)


def test_a_second_search_among_the_likeliest_stations_saves_the_village_too(monkeypatch):
    monkeypatch.setattr(scope, "_WHOLE_LINKS", 0)  # as in a country
    first, _ = waves_of(two_stations.predict(uncertainty={"link_sigma_db": 0.01}))
    assert (first.lost, first.saved) == (0, VILLAGE)
    worths = {change.id: change.contribution for change in first.plan.changes}
    assert worths == {"e": pytest.approx(VILLAGE, rel=0.02), "w": 0}


def test_a_wave_in_a_country_whose_stations_are_all_locked_only_switches(monkeypatch):
    monkeypatch.setattr(scope, "_WHOLE_LINKS", 0)
    rows = [row | {"locked": True} for row in two_stations.stations()]
    first, _ = waves_of(two_stations.predict(rows, uncertainty={"link_sigma_db": 0.01}))
    assert (first.lost, [change.id for change in first.plan.changes]) == (VILLAGE, ["w"])


def test_a_plan_saves_the_village_and_is_undone_once_the_front_has_passed():
    first, second = waves_of(two_stations.predict())
    assert (first.covered_unplanned, first.covered) == (EVERYBODY - VILLAGE, EVERYBODY)
    assert (first.lost, first.lost_unplanned, first.saved) == (0, VILLAGE, VILLAGE)
    assert powers(first) == pytest.approx([1, ONE_DB_DOWN])
    assert [(each.id, each.contribution) for each in first.departures] == [("e", VILLAGE)]
    assert second.plan.stations[1].erp_kw_before == pytest.approx(ONE_DB_DOWN)
    assert (powers(second), second.undone, second.departures) == ([1, 1], ("e",), ())


def test_a_change_stays_while_the_front_stays():
    rows = [*two_stations.stations(), station("far", 3000, region="far", channel=21)]
    schedule = [switch(1, region="west"), switch(2, region="far"), switch(3, region="east")]
    _, second, third = waves_of(two_stations.predict(rows), schedule)
    assert (second.undone, [change.id for change in second.plan.changes]) == ((), ["far"])
    assert (second.saved, third.undone) == (VILLAGE, ("e",))


def test_a_wave_makes_no_change_for_people_who_never_had_service():
    # 1 km from a 1 kW relay the field is 106.9; its noise and C/N ask for 108.
    multiplex = two_stations.MULTIPLEX | {"B": T2 | {"noise_dbuvm": 88}}
    rows = [*two_stations.stations(), station("b", 0, multiplex="B", channel=21, max_erp_kw=2)]
    predicted = networks.study(rows, two_stations.POINTS, two_stations.REGIONS, multiplex=multiplex)
    assert [powers(wave)[2] for wave in waves_of(predicted)] == [1, 1]


def test_seventy_percent_of_households_keep_service_and_must_retune():
    first, second = waves_of(two_stations.predict(receivers={"t2_percent": 70}))
    west = WEST_TOWN + VILLAGE
    assert (first.covered, first.retune) == (7700 + EAST_TOWN, 7700)
    assert causes(first) == {"no DVB-T2 receiver": 0.3 * west}
    assert (second.covered, second.lost) == (0.7 * EVERYBODY, 0.3 * EAST_TOWN)
    assert second.without_service == 0.3 * EVERYBODY


def test_each_wave_counts_the_receivers_of_its_date_and_region():
    shares = [
        {"t2_percent": 50},
        {"region": "east", "date": dt.date(2030, 1, 15), "t2_percent": 90},
        {"region": "west", "date": dt.date(2030, 2, 1), "t2_percent": 80},
    ]
    first, second = waves_of(two_stations.predict(receivers={"shares": shares}))
    assert first.covered == 0.5 * (WEST_TOWN + VILLAGE) + EAST_TOWN
    assert second.covered == 0.8 * (WEST_TOWN + VILLAGE) + 0.9 * EAST_TOWN
    assert second.lost == 0.1 * EAST_TOWN


def test_a_simulcast_counts_nobody_twice_and_its_end_loses_only_the_old_receivers():
    rows = [station("old", 0, region="all"), station("new", 0, region="all", channel=30)]
    rows[1]["standard"] = "DVB-T2"
    predicted = two_stations.predict(rows, [(10, 0, 1000)], ["all"], receivers={"t2_percent": 70})
    (wave,) = waves_of(predicted, [switch(1, region="all", channel=25)])
    assert (wave.covered_before, wave.covered, wave.switched) == (1000, 700, 1)
    assert causes(wave) == {"no DVB-T2 receiver": 300}
    assert [(step.id, step.channel) for step in wave.plan.steps] == [("old", 25)]


def test_a_new_channel_avoids_the_front_and_capacity_follows_the_standard():
    # With this noise a station reaches 22 km, so each region has only its own.
    multiplex = {"A": two_stations.T | {"noise_dbuvm": 60, "after": T2 | {"noise_dbuvm": 60}}}
    predicted = networks.study(
        two_stations.stations(), two_stations.POINTS, two_stations.REGIONS, multiplex=multiplex
    )
    migration, _ = migrate(predicted, [switch(1, region="west", channel=30)])
    (wave,) = migration.waves
    assert (wave.covered_unplanned, wave.retune) == (EVERYBODY, WEST_TOWN + VILLAGE)
    old, new = (each.capacity_mbps for each in migration.capacities)
    assert old == pytest.approx(T_MBPS, abs=0.001)
    assert {region.name: region.capacity_mbps for region in wave.regions} == {
        "west": new,
        "east": old,
    }
    mean = (old * EAST_TOWN + new * (WEST_TOWN + VILLAGE)) / EVERYBODY
    assert wave.capacity_mbps == pytest.approx(mean, abs=0.001)


def test_a_mode_that_needs_more_signal_loses_viewers_or_makes_them_turn_their_aerials():
    # At 10 km the field is 86.9. DVB-T needs 80 and DVB-T2 90; the other station gives 82.8.
    multiplex = {"A": two_stations.T | {"noise_dbuvm": 60, "after": T2 | {"noise_dbuvm": 70}}}
    rows = [station("w", 0), station("e", 26, channel=30)]
    points = [(10, 0, 100), (-10, 0, 7)]
    predicted = networks.study(rows, points, multiplex=multiplex, reception={"aerial": "rooftop"})
    (wave,) = waves_of(predicted, [switch(1, station="w")])
    assert causes(wave) == {"an aerial that must turn": 100, "no signal": 7}


def test_a_locked_station_switches_but_keeps_its_power():
    first, second = waves_of(two_stations.predict(two_stations.stations(locked=True)))
    assert (powers(first), first.lost, second.switched) == ([1, 1], VILLAGE, 1)


def test_a_raise_stops_at_a_border_limit():
    # 100 km to the west the west station gives 66.9 dBuV/m, and with the east one 67.87.
    limits = {"max_reduction_db": 0, "headroom_db": 1}
    border = {"border": [place("border", -100, max_field_dbuvm=68)]}
    assert waves_of(two_stations.predict(limits=limits))[0].lost == 0
    bounded = waves_of(two_stations.predict(limits=limits | border))[0]
    assert (powers(bounded), bounded.plan.keeps_limits) == ([1, 1], True)


def test_a_change_that_keeps_a_limit_stays_even_if_undoing_it_would_cover_more():
    # At 91.2 km the east station leads by 20.3 dB, so 1 dB down it loses these 5,000.
    rows = [*two_stations.stations(), station("far", 3000, region="far", channel=21)]
    points, keep = [*two_stations.POINTS, (91.2, 0, 5000)], {"keep": [place("village", 10)]}
    origin = two_stations.predict(rows, points, [*two_stations.REGIONS, "east"], limits=keep)
    done = {"w": {"standard": "DVB-T2"}, "e": {"erp_kw": ONE_DB_DOWN}}
    eve = origin.with_network(origin.network.with_stations(done))
    waves = resolve([switch(2, region="far")], eve.network)
    (wave,) = plan_waves(eve, waves, Request(time_limit_s=120), origin=origin.network)[0].waves
    assert (wave.plan.keeps_limits, wave.undone) == (True, ())
    assert wave.covered_unplanned - wave.covered == 5000 - VILLAGE


def test_a_switch_that_breaks_a_hard_limit_says_so():
    predicted = two_stations.predict(
        limits={"region_floor_percent": {"west": 90}}, receivers={"t2_percent": 70}
    )
    first = waves_of(predicted)[0]
    assert [check.kind for check in first.plan.limits if check.state == "broken"] == [
        "region_floor"
    ]


def test_powers_come_down_where_a_new_channel_would_break_a_border_limit():
    # The west station gives 66.9 dBuV/m there, so it must come down by 3 dB.
    border = [place("border", -100, max_field_dbuvm=64, channel=30)]
    predicted = two_stations.predict(limits={"max_reduction_db": 10, "border": border})
    first, second = waves_of(predicted, [switch(1, region="west", channel=30), SCHEDULE[1]])
    assert powers(first) == powers(second) == pytest.approx([10**-0.3, 1])
    assert first.plan.keeps_limits


@pytest.mark.parametrize("seed", range(6))
def test_no_wave_is_worse_than_switching_with_no_power_changed(seed):
    rng = np.random.default_rng(seed)
    rows = [station(f"s{n}", *rng.uniform(0, 60, 2), erp_kw=rng.choice([1, 4])) for n in range(5)]
    points = np.column_stack([rng.uniform(0, 60, (60, 2)), rng.integers(1, 1000, 60)])
    mode = {"required_cn_db": 4, "noise_dbuvm": 80}
    predicted = networks.study(
        rows,
        points,
        multiplex={"A": two_stations.T | mode | {"after": T2 | mode}},
        limits={"step_db": 3, "headroom_db": 3},
        planning={"loss_weight": [2, 0.2][seed % 2], "max_changes": 2},
        receivers={"t2_percent": [100, 100, 80][seed % 3]},
    )
    migration, stages = migrate(predicted, [switch(n + 1, station=f"s{n}") for n in range(5)])
    plain, previous = predicted.network, list(predicted.reception.kw)
    for number, (wave, stage) in enumerate(zip(migration.waves, stages, strict=True)):
        plain = plain.with_stations({f"s{number}": {"standard": "DVB-T2"}})
        assert wave.covered_unplanned == PredictedNetwork(plain, predicted.area).coverage.covered
        assert wave.covered == PredictedNetwork(stage.network, predicted.area).coverage.covered
        assert wave.covered >= wave.covered_unplanned
        assert wave.covered == wave.covered_before + wave.gained - wave.lost
        assert sum(wave.lost_by_cause.values()) == wave.lost == wave.plan.steps[-1].lost
        assert [each.erp_kw_before for each in wave.plan.stations] == previous
        assert sum(c.is_adjusted and c.id not in wave.undone for c in wave.plan.changes) <= 2
        previous = powers(wave)
    assert any(wave.saved for wave in migration.waves)


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_the_report_is_one_file_and_names_stay_text():
    name = "=1+1<script>alert(1)</script>"
    predicted = two_stations.predict(
        two_stations.stations(site=name), regions=["west", "east", name]
    )
    migration, stages = migrate(predicted)
    page = report_html(migration, stages, predicted.network, predicted.area, generated=False)
    tags = Tags(page).found
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [each["src"][:15] for _, each in tags if "src" in each] == ["data:image/png;"] * 5
    assert "=1+1&lt;script&gt;" in page and f"{EVERYBODY - VILLAGE:,}" in page
    assert "Interference between DVB-T and DVB-T2" in page and "along the front" not in page

    book = openpyxl.load_workbook(io.BytesIO(report_xlsx(migration)))
    heads, *rows = book["Regions"].values
    village = next(dict(zip(heads, row, strict=True)) for row in rows if row[2] == name)
    assert (village["covered_unplanned"], village["covered"]) == (0, VILLAGE)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
