"""Look-ups in free space, where a field is 106.9 + 10 log(kW) - 20 log(km) dBuV/m."""

import datetime as dt
import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

from muxplan.example import write_example
from muxplan.files.project.loading import read_project
from muxplan.files.project.places import Enquiry
from muxplan.planning.coverage.explain import explain
from muxplan.planning.lookup import look_up
from muxplan.planning.lookup.look_up import Lookup
from muxplan.planning.lookup.situation import Situation, WaveState
from muxplan.planning.optimise.request import Request
from muxplan.planning.predicted import PredictedNetwork
from muxplan.planning.reporting.obligations import judge
from muxplan.planning.switchover.schedule import resolve
from muxplan.planning.switchover.waves import plan_waves
from muxplan.radio.terrain.area import Area
from tests.planning import networks as make
from tests.planning.networks import KM_PER_DEGREE, kw_for, station
from tests.planning.switchover import two_stations as two
from tests.radio.rasters import draw

ROOFTOP = {"aerial": "rooftop"}
NEEDED_DBUVM = 45.3  # the noise and the C/N of the mode T2
FLAGS = "retune", "needs_t2_receiver", "turn_aerial", "loses_service"


def ask(network, *places_km, schedule=(), date=None):
    situation = Situation.of(network, resolve(schedule, network))
    lookup = Lookup(situation.on(date) if date else situation, make.area([(0, 0, 1)]))
    return answers_at(lookup, [(y / KM_PER_DEGREE, x / KM_PER_DEGREE) for x, y in places_km])


def answers_at(lookup, positions):
    return list(lookup.answers(Enquiry(n, {}, *each) for n, each in enumerate(positions, 1)))


def flags(wave):
    return {name for name in FLAGS if getattr(wave, name)}


def test_it_gives_the_transmitter_its_bearing_and_the_margin():
    rows = [station("near", 30, 40, channel=25, polarisation="V", site="Hill"), station("far", -90)]
    [answer] = ask(make.network(rows, reception=ROOFTOP), (0, 0))
    [found], [aerial] = answer.multiplexes, answer.aerials
    assert (found.covered, found.station, found.channel, found.polarisation) == (
        True,
        "near",
        25,
        "V",
    )
    assert found.distance_km == pytest.approx(50, abs=0.01)
    assert found.bearing_deg == pytest.approx(math.degrees(math.atan2(30, 40)), abs=0.01)
    assert found.margin_db == pytest.approx(106.9 - 20 * math.log10(50) - NEEDED_DBUVM, abs=0.01)
    assert (aerial.station, aerial.band, aerial.multiplexes) == ("near", "UHF", ("A",))
    assert answer.advice == "Point the aerial at Hill (bearing 37°, 50 km, vertical) for A."


@pytest.mark.parametrize(("link_db", "station_db"), [(0, 0), (6, 0), (4, 3)])
def test_the_chance_adds_the_predictions_error_to_the_spread_of_locations(link_db, station_db):
    network = make.network(
        [station("s", 20, erp_kw=kw_for(NEEDED_DBUVM + 4, 20))],
        uncertainty={"link_sigma_db": link_db, "station_sigma_db": station_db},
    )
    [found] = ask(network, (0, 0))[0].multiplexes
    assert found.probability == pytest.approx(NormalDist(0, 5.5).cdf(4), abs=1e-3)
    spread_db = math.hypot(5.5, link_db, station_db)
    assert found.chance == pytest.approx(NormalDist(0, spread_db).cdf(4), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_formulas_and_with_explain(seed, monkeypatch):
    monkeypatch.setattr(look_up, "PLACES_AT_ONCE", 5)
    study = make.random_study(seed)
    network, points = study.network, study.area.population
    positions = list(zip(points.lat.tolist(), points.lon.tolist(), strict=True))
    answers = answers_at(Lookup(Situation.of(network), study.area), positions)
    assert [answer.row for answer in answers] == list(range(1, len(points) + 1))
    for answer, position in zip(answers, positions, strict=True):
        agrees_with_explain(answer, network, study.area)
        for found in answer.multiplexes:
            best_db = make.slow_margin_db(network, found.name, position, network.radiated_kw())
            assert found.covered == (best_db >= 0) and found.margin_db <= best_db + 0.05


def agrees_with_explain(answer, network, area):
    explained = explain(network, area, answer.lat, answer.lon).multiplexes
    for found, told in zip(answer.multiplexes, explained, strict=True):
        assert (found.covered, found.cause, found.channel) == (
            told.covered,
            told.cause,
            told.channel,
        )
        assert found.station == (told.server or told.off_air)
        assert found.margin_db == pytest.approx(told.margin_db, abs=0.002)
        assert found.probability == pytest.approx(told.probability, abs=0.001)
        faced = [each.station for each in answer.aerials if found.name in each.multiplexes]
        assert faced == ([told.facing] if told.covered and told.facing else [])


def test_over_terrain_it_agrees_with_explain_and_with_the_waves_figures(tmp_path):
    project = read_project(write_example(tmp_path))
    network, area, points = project.network, project.area, project.area.population
    waves = resolve(project.waves, network, points.region_names)
    positions = zip(points.lat.tolist(), points.lon.tolist(), strict=True)
    answers = answers_at(Lookup(Situation.of(network, waves), area), positions)
    for answer in answers[:: len(answers) // 12]:
        agrees_with_explain(answer, network, area)

    predicted = PredictedNetwork(network, area)
    migration, _ = plan_waves(predicted, waves, Request(max_changes=0, time_limit_s=1))
    t2_people = predicted.reception.t2_people
    for number, figures in enumerate(migration.waves):
        counts = dict.fromkeys(("retune", "lost", "no DVB-T2 receiver"), 0)
        for answer, new, everybody in zip(answers, t2_people, points.people, strict=True):
            for each in (e for e in answer.waves[number].multiplexes if e.name == "MUX-A"):
                counts["retune"] += new * each.retune + (everybody - new) * each.dvb_t_retune
                counts["lost"] += everybody * (each.loses_service or each.turn_aerial)
                counts["no DVB-T2 receiver"] += (everybody - new) * each.needs_t2_receiver
        assert counts["retune"] == figures.retune > 0
        assert counts["no DVB-T2 receiver"] == figures.lost_by_cause["no DVB-T2 receiver"] > 0
        if number == 0:  # later, some of those who are lost have no service to lose
            assert counts["lost"] + counts["no DVB-T2 receiver"] == figures.lost_unplanned


def test_each_wave_says_who_retunes_and_who_loses_service():
    network = two.predict().network
    west, east, village = ask(network, (1, 0), (99, 0), (10, 0), schedule=two.SCHEDULE)
    switching = {"retune", "needs_t2_receiver"}
    assert list(map(flags, west.waves)) == [switching, set()]
    assert list(map(flags, east.waves)) == [set(), switching]
    assert list(map(flags, village.waves)) == [{"loses_service"}, set()]
    [lost], [regained] = (wave.multiplexes for wave in village.waves)
    assert lost.margin_db == pytest.approx(20 * math.log10(9) - 20, abs=0.02)
    assert regained.gains_service and not regained.dvb_t_covered
    assert village.advice == (
        "A can be received from w; on 1 January 2030, expect to lose A (interference between "
        "DVB-T and DVB-T2); on 1 February 2030, retune to gain A with a DVB-T2 receiver."
    )


def test_on_a_later_day_the_waves_up_to_it_are_done():
    network = two.predict().network
    eve, day = (
        ask(network, (10, 0), schedule=two.SCHEDULE, date=date)[0]
        for date in (dt.date(2029, 12, 31), dt.date(2030, 1, 1))
    )
    assert eve.multiplexes[0].covered and [wave.wave for wave in eve.waves] == [1, 2]
    assert not day.multiplexes[0].covered and [wave.wave for wave in day.waves] == [2]


def test_a_wave_that_weakens_the_faced_station_says_where_to_turn():
    # Through an aerial that faces west, the north station is 16 dB weaker and so falls short.
    rows = [
        station("west", -20, erp_kw=kw_for(56, 20), channel=30),
        station("north", 0, 30, erp_kw=kw_for(55, 30), channel=50),
    ]
    network = make.network(rows, reception=ROOFTOP)
    lowered = network.with_stations({"west": {"erp_kw": kw_for(40, 20)}})
    situation = Situation.of(network)
    situation = replace(situation, waves=(WaveState(1, dt.date(2030, 5, 4), lowered),))
    [answer] = answers_at(Lookup(situation, make.area([(0, 0, 1)])), [(0, 0)])
    [wave] = answer.waves
    assert flags(wave) == {"turn_aerial"} and wave.multiplexes[0].turn_to.station == "north"
    assert (
        "on 4 May 2030, turn the aerial to north (bearing 0°, 30 km, horizontal)" in answer.advice
    )


@pytest.mark.parametrize(
    ("fault", "spare_dbuvm", "effect"),
    [
        ({"status": "off_air"}, 40, "loses_service"),
        ({"status": "off_air"}, 55, "turn_aerial"),  # 16 dB off the beam leaves 39
        ({"status": "off_air"}, 65, "retune"),
        ({"available_erp_kw": kw_for(50, 20)}, 40, "weaker"),
        ({"available_erp_kw": kw_for(60, 20)}, 40, None),
    ],
)
def test_an_outage_is_named_only_where_it_matters(fault, spare_dbuvm, effect):
    rows = [
        station("main", 20, erp_kw=kw_for(70, 20), site="Tower") | fault,
        station("spare", -20, erp_kw=kw_for(spare_dbuvm, 20), channel=30),
    ]
    here, beside_the_spare = ask(make.network(rows, reception=ROOFTOP), (0, 0), (-19.9, 0))
    assert beside_the_spare.disruptions == ()
    found = [(each.kind, each.effect, each.station) for each in here.disruptions]
    assert found == ([("outage", effect, "main")] if effect else [])
    assert ("while Tower is" in here.advice) == bool(effect)
    cure = {
        "turn_aerial": "an aerial that faces spare (bearing 270°, 20 km, horizontal) "
        "receives A on channel 30",
        "retune": "a retune finds A on channel 30 from spare",
    }
    assert here.advice.partition("; meanwhile ")[2][:-1] == cure.get(effect, "")


def test_nobody_is_told_to_face_a_station_that_is_off_air():
    rows = [station("dead", 10, status="off_air"), station("mate", -20)]
    [here] = ask(make.network(rows, reception=ROOFTOP), (0, 0))
    assert here.multiplexes[0].covered
    assert [aerial.station for aerial in here.aerials] == ["mate"]


def test_a_kept_place_is_as_far_short_in_the_report_as_in_the_look_up():
    # The usual station is drowned by its equal, and another channel is only 1 dB short.
    rows = [station("usual", 10), station("equal", -10, sfn="none")]
    rows.append(station("faint", 0, 30, channel=30, erp_kw=kw_for(NEEDED_DBUVM - 1, 30)))
    predicted = make.study(rows, [(0, 0, 1)], limits={"keep": [make.place("Here", 0)]})
    [here] = ask(predicted.network, (0, 0))
    assert here.multiplexes[0].margin_db == pytest.approx(-20, abs=0.01)
    assert judge(predicted)[0].found == "not served, 20.0 dB short"


def test_a_place_that_cannot_be_answered_stops_no_other(tmp_path):
    def ground(lat, lon):  # with a hole that lies north of the station
        return np.where((abs(lat - 52.3) < 0.03) & (abs(lon - 20) < 0.03), np.nan, 100)

    network = make.network([station("s", 0) | {"lat": 52, "lon": 20}])
    network = network.changed(settings=network.settings.changed(propagation={"model": "p1812"}))
    area = Area(make.area([(0, 0, 1)]).population, draw(tmp_path / "terrain.tif", ground))
    positions = [(52, 20.1), (52.5, 20), (20.1, 52), (52, None), (None, None), (51.9, 20)]
    answers = answers_at(Lookup(Situation.of(network), area), positions)
    assert [answer.error for answer in answers] == [
        None,
        "a path to the place crosses a gap in the terrain",
        "the place lies outside the terrain; are latitude and longitude swapped?",
        "it has no longitude",
        "it has no position, name or postcode",
        None,
    ]
    assert answers[0].multiplexes[0].covered and answers[-1].multiplexes[0].covered
