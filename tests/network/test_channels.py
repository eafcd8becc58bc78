"""Channel numbers in Europe, Australia and the Americas."""

import pytest
from pydantic import ValidationError

from muxplan.files import read_stations
from muxplan.files.project.loading import read_project
from muxplan.files.register.stations import read_station_rows
from muxplan.network import Network, Settings, channels
from muxplan.reports.exports import stations_csv
from tests.files.tables import refusal, station_table, upload, write_project
from tests.planning.networks import T2

PLAIN = {"id": "a", "lat": 0, "lon": 0, "antenna_height_m": 100, "multiplex": "A", "erp_kw": 1}
AUSTRALIA = Settings(defaults={"channel_raster": "australia"})
AMERICAS = Settings(defaults={"channel_raster": "americas"})
SIX_MHZ = Settings(multiplex={"A": T2 | {"bandwidth_mhz": 6}})


@pytest.mark.parametrize(
    ("settings", "given", "channel", "centre_mhz", "width_mhz"),
    [
        (Settings(), {"channel": 6}, 6, 184.5, 7),
        (Settings(), {"frequency_mhz": 650.167}, 43, 650, 8),
        (Settings(), {"channel": 6, "frequency_mhz": 177.5}, 6, 177.5, 7),
        (Settings(), {"channel": 35, "frequency_mhz": 578.5}, 35, 578.5, 7),
        (Settings(), {"channel": 14, "frequency_mhz": 473}, 14, 473, 6),
        (AUSTRALIA, {"channel": 6}, 6, 177.5, 7),
        (AUSTRALIA, {"channel": 10}, 10, 212.5, 7),
        (AUSTRALIA, {"frequency_mhz": 578.625}, 35, 578.5, 7),
        (AUSTRALIA, {"frequency_mhz": 205.5}, None, 205.5, 7),
        (AMERICAS, {"channel": 7}, 7, 177, 6),
        (AMERICAS, {"channel": 51}, 51, 695, 6),
        (SIX_MHZ, {"channel": 14}, 14, 473, 6),
        (SIX_MHZ, {"channel": 21, "multiplex": "unlisted"}, 21, 515, 6),
    ],
)
def test_a_station_is_on_its_rasters_channel(settings, given, channel, centre_mhz, width_mhz):
    station = settings.new_station(PLAIN | given)
    network = Network(name="n", settings=settings, stations=[station])
    found = station.channel, station.centre_mhz, network.bandwidth_mhz(station)
    assert found == (channel, centre_mhz, width_mhz)
    assert read_stations(upload(stations_csv([station]))).values == (station,)


@pytest.mark.parametrize(
    ("settings", "given", "message"),
    [
        (Settings(), {"channel": 14}, 'set channel_raster = "americas"'),
        (Settings(), {"channel": 30, "frequency_mhz": 650}, "channel 30 is not at 650 MHz"),
        (Settings(), {"channel": 30, "channel_raster": "asia"}, "one of europe, australia"),
        (AUSTRALIA, {"channel": 21}, "neither in Australia's"),
        (AUSTRALIA, {"channel": 5, "frequency_mhz": 177.5}, "channel 5 is not at 177.5 MHz"),
    ],
)
def test_a_channel_that_is_not_on_the_raster_is_refused(settings, given, message):
    with pytest.raises(ValidationError, match=message):
        settings.new_station(PLAIN | given)


def test_a_station_stays_on_its_raster_when_it_moves():
    station = Settings().new_station(PLAIN | {"channel": 35, "frequency_mhz": 578.5})
    assert station.changed(channel=10).changed(channel=6).frequency_mhz == 177.5
    assert station.changed(frequency_mhz=585.5).channel == 36


@pytest.mark.parametrize("settings", [AMERICAS, SIX_MHZ])
@pytest.mark.parametrize("partial", [False, True])
def test_an_update_is_read_on_the_projects_raster(settings, partial):
    table = upload(station_table({"channel": "30"}))
    [row] = read_station_rows(table, settings, partial=partial).values
    assert row["frequency_mhz"] == 569


@pytest.mark.parametrize(
    ("frequency_mhz", "channel"), [(578.167, 34), (578.5, 35), (473, 14), (300, None)]
)
def test_a_probes_frequency_gets_the_likeliest_number(frequency_mhz, channel):
    assert channels.likely_channel(frequency_mhz) == channel


@pytest.mark.parametrize(
    ("tables", "tunings", "doubt"),
    [
        ("", ["535.5", "542.5"], "535.5 and 542.5 MHz overlap"),
        ("bandwidth_mhz = 8", ["535.5", "542.5"], None),
        ("", ["536.5", "543.5"], None),  # they are Australia's, and so 7 MHz wide
        ("", ["536.5", "536.625", "650", "657.833"], None),
        ("bandwidth_mhz = 7", ["536.5", "543.5"], None),
        ("bandwidth_mhz = 7", ["35"], "numbered as in Europe"),
        ('bandwidth_mhz = 7\n[defaults]\nchannel_raster = "europe"', ["35"], None),
        ('bandwidth_mhz = 7\n[defaults]\nchannel_raster = "Australia"', ["35", "36"], None),
    ],
)
def test_a_project_must_settle_widths_that_do_not_fit(tmp_path, tables, tunings, doubt):
    write_project(tmp_path, tables=tables)
    rows = ({"id": f"s{n}", "channel": text} for n, text in enumerate(tunings))
    (tmp_path / "stations.csv").write_text(station_table(*rows))
    if doubt:
        assert doubt in refusal(read_project, tmp_path)
    else:
        assert read_project(tmp_path).warnings == ()
