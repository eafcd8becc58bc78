"""A finished map for a report or a slide: terrain, values, outlines, names and scale."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from PIL import Image

from muxplan.arrays import Ints
from muxplan.network import Station
from muxplan.radio.terrain.area import Area
from muxplan.reports.maps import basemap
from muxplan.reports.maps.frame import Frame, point_index
from muxplan.reports.maps.layers import Layer

INK = "#1c2733"
DPI = 100


class MapSheet:
    """An area's base map, prepared once for any number of layers.

    It shows the test points, unless `view` gives a frame and the index of each of its pixels.
    """

    def __init__(self, area: Area, size: int = 900, view: tuple[Frame, Ints] | None = None) -> None:
        self.frame = view[0] if view else basemap.area_frame(area, size, mercator=True)
        self._index = view[1] if view else point_index(area, self.frame)
        self._terrain = basemap.shaded_terrain(area, self.frame)
        self._outlines = basemap.outlines(area, self.frame)
        self._labels = basemap.labels(area)

    def image(self, layer: Layer, stations: Sequence[Station] = (), title: str = "") -> Image.Image:
        """The map, with these stations marked. With a title, it has a legend of its own."""
        width, height = self.frame.width, self.frame.height
        figure = Figure(figsize=(width / DPI, height / DPI), dpi=DPI, facecolor="none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        axes.set_axis_off()
        axes.add_collection(LineCollection(self._outlines, colors=INK, linewidths=0.6, alpha=0.6))
        if stations:
            lat, lon = np.array([(station.lat, station.lon) for station in stations]).T
            axes.plot(*self.frame.pixels(lat, lon), "^", color=INK, mec="white", mew=0.6, ms=6)
        self._write_names(axes)
        self._draw_scale(axes)
        if title:
            keys = [Patch(facecolor=colour, label=label) for label, colour in layer.legend]
            heading = f"{title[:40]}\n{layer.title}"
            legend = axes.legend(handles=keys, title=heading, loc="upper left", framealpha=0.95)
            legend.get_title().set_parse_math(False)
        # Matplotlib draws only the ink: it would take most of the time to resample the picture.
        figure.savefig(ink := io.BytesIO(), format="png", pil_kwargs={"compress_level": 0})
        picture, overlay = Image.fromarray(self._picture(layer)), Image.open(ink)
        picture.paste(overlay, mask=overlay)
        return picture

    def _picture(self, layer: Layer) -> np.ndarray:
        """The layer's colours multiplied into the relief, so that hills show through."""
        rgba = layer.rgba(self._index)
        colours = np.where(rgba[..., 3:] > 0, rgba[..., :3], 255) / 255
        if self._terrain is None:
            return np.asarray(colours * basemap.LAND_RGB, np.uint8)
        rows, columns = (
            np.arange(wanted) * had // wanted
            for wanted, had in zip(colours.shape[:2], self._terrain.shape[:2], strict=True)
        )
        return np.asarray(colours * self._terrain[np.ix_(rows, columns)], np.uint8)

    def _write_names(self, axes: Axes) -> None:
        taken: list[tuple[float, float, float]] = []
        for label in self._labels:
            x, y = map(float, self.frame.pixels(np.array(label.lat), np.array(label.lon)))
            text = label.text[:40]
            half = 4.0 * len(text) + 10
            is_inside = 0 < x < self.frame.width and 0 < y < self.frame.height
            is_clear = all(abs(x - a) > half + h or abs(y - b) > 24 for a, b, h in taken)
            if len(taken) < 30 and is_inside and is_clear:
                taken.append((x, y, half))
                axes.text(
                    x,
                    y,
                    text,
                    ha="center",
                    size=9,
                    color=INK,
                    style="italic" if label.is_region else "normal",
                    parse_math=False,  # a name between dollar signs is still a name
                    path_effects=[withStroke(linewidth=2.5, foreground="white")],
                )

    def _draw_scale(self, axes: Axes) -> None:
        longest_km = self.frame.width * self.frame.km_per_pixel / 5
        decade = 10 ** np.floor(np.log10(longest_km))
        length_km = max(n * decade for n in (1, 2, 5) if n * decade <= longest_km)
        y = self.frame.height - 14
        axes.plot([14, 14 + length_km / self.frame.km_per_pixel], [y, y], color=INK, linewidth=2)
        axes.text(14, y - 6, f"{length_km:g} km", size=9, color=INK)
