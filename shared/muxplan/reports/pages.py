"""What the HTML reports share: the templates' filters, and maps that lie within the page."""

import base64
import io
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from muxplan.network import Station
from muxplan.network.labels import in_sentence, label
from muxplan.planning.reporting.subject import day
from muxplan.reports.maps.figure import MapSheet
from muxplan.reports.maps.layers import Layer
from muxplan.shares import percent


class Picture(NamedTuple):
    url: str  # a data URL, so that the report stays one file
    legend: list[tuple[str, str]]  # label and colour


def render(template: str, **values: object) -> str:
    """Fill in one of this package's templates. Every value is escaped."""
    return _environment().get_template(template).render(**values)


def picture(sheet: MapSheet, layer: Layer, stations: Sequence[Station] = ()) -> Picture:
    """Draw a map, and list the classes that occur in it."""
    # A palette makes it a third of the size.
    image = sheet.image(layer, stations).quantize(256, Image.Quantize.FASTOCTREE)
    image.save(buffer := io.BytesIO(), "PNG")
    present = {layer.colours[n] for n in np.unique(layer.classes) if n >= 0}
    return Picture(
        f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}",
        [(name, colour) for name, colour in layer.legend if colour in present],
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("muxplan.reports", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "people": "{:,}".format,
        "signed": lambda count: f"{count:+,}".replace("-", "−") if count else "0",
        "percent_of": percent,
        "kw": "{:.4g}".format,
        "day": day,
        "label": label,
        "in_sentence": in_sentence,
        "css_text": lambda text: "".join(f"\\{ord(letter):06x}" for letter in text),
    }
    return environment
