"""Values at test points, sorted into the classes of a legend.

The colours are Okabe and Ito's, or run from orange to blue with rising and falling lightness,
so that they stay apart with each common kind of colour blindness. Orange is always the bad side.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor

from muxplan.arrays import Floats, Ints
from muxplan.network.labels import label
from muxplan.radio.reception.coverage import CAUSES

BLUE, SEA, SKY, PALE_BLUE = "#0b5cab", "#4292c6", "#93c4e6", "#d5e7f4"
RUST, ORANGE, PALE_ORANGE = "#a63603", "#e8750c", "#fbcf9a"
GREY, FAINT = "#cfd4da", "#eff1f3"
DISTINCT = ("#e69f00", "#882255", "#009e73", "#222222", "#f0e442", "#785ef0", "#cc79a7", "#56b4e9")
MOST = 0.9


@dataclass(frozen=True, eq=False)
class Layer:
    """One map's content: a coloured class for each test point, and the legend."""

    title: str  # with the unit
    classes: Ints  # for each test point, an index into colours; -1 is not drawn
    colours: tuple[str, ...]
    legend: tuple[tuple[str, str], ...]  # (label, colour)
    edges: tuple[float, ...] = ()  # between the classes of a layer of numbers

    def rgba(self, index: Ints) -> NDArray[np.uint8]:
        """The picture [rows, columns, 4] for a `point_index`; clear where there is no point."""
        return np.asarray(self._image(index).convert("RGBA"))

    def png(self, index: Ints) -> bytes:
        buffer = io.BytesIO()
        self._image(index).save(buffer, "PNG", compress_level=3)
        return buffer.getvalue()

    def _image(self, index: Ints) -> Image.Image:
        entries = np.append(self.classes + 1, 0).astype(np.uint8)  # the last is for index -1
        image = Image.fromarray(entries[index])
        image.putpalette([0, 0, 0, *(part for c in self.colours for part in ImageColor.getrgb(c))])
        image.info["transparency"] = 0
        return image


def categories(
    title: str, classes: Ints, labels: Sequence[str], colours: Sequence[str] = DISTINCT
) -> Layer:
    """A layer of named classes."""
    used = tuple(colours[n % len(colours)] for n in range(len(labels)))
    return Layer(title, classes, used, tuple(zip(labels, used, strict=True)))


def banded(title: str, values: Floats, edges: Sequence[float], colours: Sequence[str]) -> Layer:
    """A layer of numbers, with one colour more than edges. NaN is not drawn."""
    between = (f"{low:g} to {high:g}" for low, high in pairwise(edges))
    labels = [f"below {edges[0]:g}", *between, f"{edges[-1]:g} or more"]
    classes = np.where(np.isnan(values), -1, np.digitize(values, edges))
    layer = categories(title, classes, [each.replace("-", "−") for each in labels], colours)
    return replace(layer, edges=tuple(edges))


def served(people_served: Ints | Floats, people: Ints) -> Layer:
    """A layer of coverage. A point is partly served if some homes lack a receiver or multiplex."""
    share = people_served / np.maximum(people, 1)
    classes = np.select([people <= 0, share >= 1, share >= MOST, share > 0], [-1, 0, 1, 2], 3)
    labels = ("Served", f"{100 * MOST:g} % or more", "Partly served", "Not served")
    colours = (SKY, PALE_BLUE, PALE_ORANGE, ORANGE)
    return _only_present(categories("Coverage", classes, labels, colours), always=(0, 3))


def field(field_dbuvm: Floats) -> Layer:
    colours = (FAINT, "#fde9a9", "#b9df9b", "#6cc3a8", "#3fa9bf", "#3380bb", "#4457a8", "#5e3c8f")
    return banded("Field strength (dBµV/m)", field_dbuvm, range(40, 101, 10), colours)


def margin(margin_db: Floats) -> Layer:
    colours = (RUST, ORANGE, PALE_ORANGE, PALE_BLUE, SKY, SEA)
    return banded("Margin (dB)", margin_db, (-10, -3, 0, 3, 10), colours)


def probability(share: Floats) -> Layer:
    colours = (RUST, ORANGE, PALE_ORANGE, PALE_BLUE, SKY)
    return banded("Locations served (%)", 100 * share, (50, 70, 90, 95), colours)


def change(people_gained: Ints | Floats, people: Ints | int = 1) -> Layer:
    """A layer of the people gained (positive) and lost (negative) at each test point.

    Given those who live there, a point where under half are affected is paler. Otherwise a few
    homes with no DVB-T2 receiver would make a whole region look blacked out.
    """
    share = people_gained / np.maximum(people, 1)
    classes = np.select([share >= 0.5, share > 0, share <= -0.5, share < 0], [0, 1, 2, 3], 4)
    labels = ("Gains service", "Under half gain", "Loses service", "Under half lose", "No change")
    colours = (BLUE, SKY, ORANGE, PALE_ORANGE, FAINT)
    return _only_present(categories("Change", classes, labels, colours), always=(0, 2, 4))


def lost(people_lost: Ints, people: Ints) -> Layer:
    """A layer of the people at each test point whom an outage has left without service."""
    share = people_lost / np.maximum(people, 1)
    classes = np.select([share >= 0.5, share > 0], [0, 1], 2)
    labels = ("Without service", "Under half are", "Not affected")
    layer = categories("Viewers", classes, labels, (ORANGE, PALE_ORANGE, FAINT))
    return _only_present(layer, always=(0, 2))


def causes(cause: Ints, names: Sequence[str]) -> Layer:
    """A layer of the causes of loss, in which cause 0 means "served"."""
    labels = [label(name) for name in names]
    return _only_present(categories("Cause of loss", cause, labels, (PALE_BLUE, *DISTINCT)))


def of_raster(name: str, values: Floats) -> Layer:
    """One of `planning.land.LAYERS` [rows, columns], with a class for each pixel in turn."""
    flat = values.ravel()
    if name == "locations":
        return probability(flat / 100)
    if name in ("field", "margin"):
        return field(flat) if name == "field" else margin(flat)
    known = np.flatnonzero(~np.isnan(flat))
    numbers, classes = flat[known].astype(np.int64), np.full(len(flat), -1)
    rows, columns = np.divmod(known, values.shape[1])
    # Only how far apart the patches lie matters, so any small degrees will do.
    layer = (
        causes(numbers, CAUSES)
        if name == "cause"
        else servers(numbers - 1, rows / 1e4, columns / 1e4)
    )
    classes[known] = layer.classes
    return replace(layer, classes=classes)


def _only_present(layer: Layer, always: Sequence[int] = ()) -> Layer:
    """Leave out of the legend the classes that do not occur."""
    shown = {*np.unique(layer.classes).tolist(), *always}
    return replace(layer, legend=tuple(row for n, row in enumerate(layer.legend) if n in shown))


def servers(server: Ints, lat: Floats, lon: Floats) -> Layer:
    """Each server's patch in a colour that the patches nearest to it do not have."""
    colours = ("#0072b2", "#e69f00", "#56b4e9", "#009e73", "#f0e442", "#cc79a7", "#882255")
    found, patch, sizes = np.unique(server, return_inverse=True, return_counts=True)
    north = np.bincount(patch, lat) / sizes
    east = np.bincount(patch, lon) / sizes * np.cos(np.radians(north))
    chosen = np.full(len(found), -1)
    for n in np.argsort(-sizes):
        if found[n] >= 0:
            # Nearness is weighed against size, so that large patches keep their distance.
            nearness = np.sqrt(sizes) / (np.hypot(north - north[n], east - east[n]) + 1e-9)
            clash = [nearness[chosen == colour].max(initial=0) for colour in range(len(colours))]
            chosen[n] = np.argmin(clash)
    classes = np.where(server < 0, len(colours), chosen[patch])
    title = "Best server: neighbours differ in colour"
    return Layer(title, classes, (*colours, GREY), (("No server", GREY),))
