"""The columns of each kind of table, and the names that they go by.

Case, accents, spaces, punctuation and units do not count, so "antennaheight" also stands for
"Antenna Height (ft)". Of two columns, the one whose name comes first here is used.
"""

from muxplan.files.tabular.headers import TableKind
from muxplan.files.tabular.source import LARGE, MEDIUM, SMALL


def _joined(firsts: str, seconds: str) -> str:
    return " ".join(first + second for second in seconds.split() for first in firsts.split())


_POSITION = {
    "lat": "latitude szgeogr szerokoscgeograficzna szerokoscgeogr szerokosc breite breitengrad "
    "geografischebreite geogrbreite "
    "latitud latitudine breedtegraad zemepisnasirka sirka breddgrad "
    "breddegrad leveysaste широта latn latituden latnorth latitudenorth latsouth latitudesouth "
    + _joined("site tx station gps centroid", "lat latitude"),
    "lon": "longitude long lng dlgeogr dlugoscgeograficzna dlugoscgeogr dlugosc lange laenge "
    "langengrad laengengrad geografischelange geogrlange "
    "longitud longitudine lengtegraad zemepisnadelka "
    "delka langdgrad lengdegrad pituusaste долгота lone longe longitudee loneast longitudeeast "
    "lonwest longitudewest " + _joined("site tx station gps centroid", "lon long lng longitude"),
    "lat_minutes": _joined("lat latitude", "min minutes"),
    "lon_minutes": _joined("lon long longitude", "min minutes"),
    "lat_seconds": _joined("lat latitude", "sec seconds"),
    "lon_seconds": _joined("lon long longitude", "sec seconds"),
    "lat_hemisphere": "ns northsouth "
    + _joined("lat latitude", "dir direction hem hemisphere ref"),
    "lon_hemisphere": "ew eastwest "
    + _joined("lon long longitude", "dir direction hem hemisphere ref"),
    "x": "easting eastings east xcoord xcoordinate coordx pointx utmx utmeasting rechtswert",
    "y": "northing northings north ycoord ycoordinate coordy pointy utmy utmnorthing hochwert",
    "crs": "epsg srid srs coordinatesystem",
    "position": "geometry wkt geom coordinates coords latlon latlong lonlat wspolrzedne "
    "koordinaten coordonnees grdid gridid gbngr ngr osgridref osgridreference gridref "
    "gridreference nationalgridreference irishgr irishgrid irishgridref irishgridreference",
}
_MULTIPLEX = (
    "mux multiplexname muxname multipleks nazwamultipleksu multiplexid muxid multiple bouquet "
    "ensemble мультиплекс identifiantmultiplex nommultiplex ensemblename ensemblelabel"
)
_CHANNEL = (
    "channelno channelnumber channelnr ch chan rfchannel uhfchannel tvchannel kanal "
    "kanalblokczestotliwosciowy nrkanalu canal canale kanaal kanava csatorna канал"
)
_FREQUENCY = (
    "freq centrefrequency centerfrequency centrefreq centerfreq txfrequency czestotliwosc "
    "czestotliwoscsrodkowa frequenz mittenfrequenz frequence frecuencia frequenza frequentie "
    "frekvence frekvens kmitocet частота"
)
_REGION = (
    "regionname province state voivodeship wojewodztwo bundesland county kraj regione provincia "
    "departement district область"
)
_ANTENNA = "antennaheight antheight aerialheight txheight height"
_ABOVE_SEA = "asl amsl aod abovesealevel"
_ERP = "erp power"

STATIONS = TableKind(
    "stations",
    SMALL,
    {
        "id": "emissionid stationid transmitterid txid identifier identyfikator identifiant "
        "kennung codesite stationcode callsign assignmentid uid uuid guid code "
        "siteid sitenumber siteno sitecode",
        **_POSITION,
        "antenna_height_m": _joined(_ANTENNA, "agl aboveground abovegroundlevel")
        + " antheight aerialheight aeht antht aeheight txheight "
        "averageantennaheight antennaagl agl hagl rcagl "
        "wysokoscantenynpt wysokoscanteny antennenhohe antennenhoehe hauteurantenne alturaantena "
        "altezzaantenna antennehoogte vyskaanteny antennhojd высотаантенны mastheight "
        "towerheight height",
        "antenna_altitude_m": _joined("antennaheight antheight aerialheight", _ABOVE_SEA)
        + " rcamsl wysokoscantenynpm",
        "multiplex": _MULTIPLEX + " network",
        "channel": _CHANNEL + " newchannel",
        "frequency_mhz": _FREQUENCY,
        "channel_raster": "",
        "erp_kw": "effectiveradiatedpower radiatedpower erppower powererp txerp power txpower "
        "mocerp mocpromieniowana moc strahlungsleistung sendeleistung leistung par puissance "
        "pra potencia potenza vermogen vykon effekt эим мощность",
        "power_unit": "erpunit erpunits powerunits unit units",
        "nominal_erp_kw": "nominalpower erpnominal",
        "max_erp_kw": _joined("max maximum licensed licenced", _ERP) + " erpmax parmax",
        "min_erp_kw": _joined("min minimum", _ERP) + " erpmin",
        "available_erp_kw": "availablepower erpavailable",
        "transmitter_kw": "transmitteroutput txoutput tpo outputpower",
        "antenna_gain_dbd": "antgain",
        "feeder_loss_db": "cableloss lineloss",
        "assumed_limits": "",
        "status": "stationstatus operationalstatus onair active statut etat betriebsstatus",
        "locked": "lock",
        "foreign": "",
        "may_switch_off": "canswitchoff",
        "site": "sitename stationname transmittername txname nazwastacji name nazwa obiekt "
        "senderstandort standort sender nomsite nom nombre nome emplazamiento station "
        "transmitter location lokalizacja",
        "region": _REGION.replace(" state ", " "),
        "site_height_m": _joined("siteheight height elevation", _ABOVE_SEA)
        + " siteht siteelevation sitealtitude groundheight groundelevation groundlevel "
        "terrainheight elevation altitude asl amsl wysokosclokalizacjinpm wysokosclokalizacji "
        "wysokoscterenu standorthohe gelandehohe altitud cota nadmorskavyska",
        "polarisation": "polarization pol polar polariz polaris polarisatie "
        "polaryzacja polarizacion polarizzazione polarizace",
        "standard": "dvbstandard transmissionstandard systememisji norme",
        "delay_us": "staticdelay sfndelay timeoffset opoznienie",
        "sfn": "sfnid sfnname sfngroup",
        "fed_by": "parent parentid parentstation",
        "feed": "feedtype",
        "pattern": "antennapattern horizontalpattern radiationpattern patternfile antennafile "
        "attenuation attenuations patternattenuation patternfield field msi msifile "
        "gainpattern patterngain charakterystyka",
        "pattern_unit": "patternunits",
        "vertical_pattern": "elevationpattern",
        "azimuth_deg": "antennaazimuth az bearing azymut azimut",
        "tilt_deg": "downtilt mechanicaltilt antennatilt",
        "prediction": "predictionfile",
        "prediction_erp_kw": "",
        "correction_db": "",
        "deviation_db": "",
        "valid_from": "startdate effectivedate waznyod gultigab platnostod",
        "valid_to": "validuntil enddate expirydate expires expiry waznydo gultigbis platnostdo",
        "observed_at": "",
    },
    hints={
        "id": r"\b(id|ident\w*|code|ref|key|no|nr|number|row)\b",
        "lat": r"\blat|\by\b",
        "lon": r"\blon|\bx\b",
        "antenna_height_m": r"^h (tr|tx|ant|ae)|\b(ht|hgt|agl|hant|htx)\b|heig|haut|hohe|altur|wys",
        "multiplex": r"mux|multip|ensembl|\bnet|reseau|siec",
        "channel": r"^ch\b|chan|[ck]anal",
        "frequency_mhz": r"fre[qck]|\bmhz\b",
        "erp_kw": r"erp|\b(pwr|kw|dbw|dbkw|w)\b|power|puiss|poten|leist",
        "status": r"\b(stat(us|ut|e|o)|etat|estado|zustand)\b",
        "polarisation": r"\bpol",
        "site": r"\b(site|name|nom|loc\w*)\b",
    },
)

POPULATION = TableKind(
    "population",
    LARGE,
    {
        **_POSITION,
        "population": "pop people persons inhabitants residents totalpopulation populationtotal "
        "populationcount totpop poptotal totp ludnosc liczbaludnosci mieszkancy einwohner "
        "bevolkerung habitants poblacion habitantes popolazione abitanti inwoners obyvatel "
        "население obs total count t z",
        "region": _REGION,
        "name": "place placename town city locality settlement municipality nazwa miejscowosc ort "
        "gemeinde commune nom nombre",
    },
)

MEASUREMENTS = TableKind(
    "measurements",
    MEDIUM,
    {
        "probe": "probeid probename sensor sensorid receiver device deviceid sonda monitor route",
        "observed_at": "timestamp datetime measuredat observed observationtime dateandtime",
        "date": "day data datum fecha",
        "time": "timeofday czas godzina zeit uhrzeit heure hora",
        **_POSITION,
        "channel": _CHANNEL,
        "frequency_mhz": _FREQUENCY,
        "field_dbuvm": "fieldstrength efield measuredfield signalstrength signallevel level "
        "natezeniepola feldstarke champ e",
        "station": "stationid transmitter transmitterid txid tx",
        "mer_db": "modulationerrorratio",
        "height_m": "antennaheight aerialheight rxheight heightagl",
    },
)

_DATE = "switchdate switchoverdate switchover startdate from data datum fecha day"

WAVES = TableKind(
    "waves",
    SMALL,
    {
        "wave": "waveno wavenumber phase stage step etap faza",
        "date": _DATE,
        "multiplex": _MULTIPLEX,
        "region": _REGION + " area",
        "station": "stationid transmitter transmitterid id",
        "channel": "newchannel tochannel channelafter targetchannel " + _CHANNEL,
    },
)

RECEIVERS = TableKind(
    "receivers",
    SMALL,
    {
        "region": _REGION + " area",
        "date": _DATE,
        "t2_percent": "dvbt2 t2share sharet2 dvbt2share t2households t2ready share percent",
    },
)

SITES = TableKind(
    "sites",
    SMALL,
    {
        "name": f"site {STATIONS.names['site']} id {STATIONS.names['id']}",
        **_POSITION,
        "antenna_height_m": STATIONS.names["antenna_height_m"],
        "site_height_m": STATIONS.names["site_height_m"],
        "max_erp_kw": f"{STATIONS.names['max_erp_kw']} erp {STATIONS.names['erp_kw']}",
    },
)

_PLACE_NAME = (
    "place placename town city village locality settlement municipality miejscowosc ort gemeinde "
    "commune ville localidad comune plaats obec"
)
_POSTCODE = (
    "postalcode zip zipcode kodpocztowy pna plz postleitzahl codepostal codigopostal cap psc "
    "postnummer postinumero индекс"
)

GAZETTEER = TableKind(
    "gazetteer",
    MEDIUM,
    {
        **_POSITION,
        "name": f"{_PLACE_NAME} nazwa nom nombre asciiname",
        "other_names": "alternatenames",
        "postcode": _POSTCODE,
        "region": "adminname1 admin1 admin1name " + _REGION.removesuffix(" district область"),
        "district": "adminname2 admin2 admin2name powiat kreis okres",
        "population": "pop people inhabitants residents ludnosc einwohner habitants",
    },
)

PLACES = TableKind(
    "places",
    MEDIUM,
    {
        **_POSITION,
        # A column called "name" may hold a customer's, so any other spelling comes before it.
        "place": f"{_PLACE_NAME} address adres adresse location name nazwa",
        "postcode": _POSTCODE,
        "region": _REGION,
    },
    rows_stand_alone=True,
)
