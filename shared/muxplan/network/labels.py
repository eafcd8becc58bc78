"""What the keys of stations and other codes are called where a person reads them."""

_LABELS = {
    "lat": "Latitude (°N)",
    "lon": "Longitude (°E)",
    "antenna_height_m": "Antenna height (m)",
    "site_height_m": "Site height (m)",
    "frequency_mhz": "Frequency (MHz)",
    "erp_kw": "ERP (kW)",
    "nominal_erp_kw": "Nominal ERP (kW)",
    "min_erp_kw": "Least ERP (kW)",
    "max_erp_kw": "Most ERP (kW)",
    "available_erp_kw": "Available ERP (kW)",
    "may_switch_off": "May be switched off",
    "delay_us": "Static delay (µs)",
    "sfn": "SFN",
    "azimuth_deg": "Azimuth (°)",
    "tilt_deg": "Tilt (°)",
    "antenna_gain_dbd": "Antenna gain (dBd)",
    "feeder_loss_db": "Feeder loss (dB)",
    "transmitter_kw": "Transmitter output (kW)",
    "prediction_erp_kw": "ERP of its prediction (kW)",
    "correction_db": "Correction (dB)",
    "deviation_db": "Deviation at probes (dB)",
    "interference along the front": "Interference between DVB-T and DVB-T2",
}


def label(code: str) -> str:
    """Such as "Static delay (µs)" for delay_us, or "Off air" for off_air."""
    return _LABELS.get(code) or code[:1].upper() + code[1:].replace("_", " ")


def in_sentence(code: str) -> str:
    """The label with a small first letter, unless it begins with an abbreviation."""
    words = label(code)
    return words if words[:2].isupper() else words[:1].lower() + words[1:]
