"""Drawing a Chart with Matplotlib."""

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from salmonopt.modelling.exhibits import (
    Band,
    Bars,
    Cells,
    Chart,
    Contours,
    Level,
    Line,
    Places,
    Points,
    Ranking,
)
from salmonopt.output.plain import printable
from salmonopt.patches import matplotlib_styled, warnings_ignored

# Okabe and Ito's colours, which stay apart under colour blindness. Dashes and markers differ too.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555"]
DASHES = ["-", "--", "-.", ":"]
MARKERS = "os^Dv*P"
STYLE: Any = {
    "text.parse_math": False,  # a river named $x$ is not mathematics
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 10),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "font.size": 10,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "salmonopt",
}
UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Picture:
    """A chart, laid out once for all the formats that it is wanted in."""

    def __init__(self, chart: Chart) -> None:
        self._files: dict[str, bytes] = {}
        with _styled():
            # Left to itself, `savefig` would make a whole drawing just to lay the figure out.
            self._figure = _Drawing(chart).figure
            ConstrainedLayoutEngine().execute(self._figure)
            self._figure.set_layout_engine(None)

    def file(self, file_format: str) -> bytes:
        if file_format not in self._files:
            buffer, metadata = io.BytesIO(), UNDATED.get(file_format)
            with _styled():
                self._figure.savefig(buffer, format=file_format, dpi=200, metadata=metadata)
            self._files[file_format] = buffer.getvalue()
        return self._files[file_format]


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib_styled(STYLE), warnings_ignored("Glyph .* missing"):
        yield


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)


class _Drawing:
    def __init__(self, chart: Chart) -> None:
        self.figure = Figure(figsize=(6.6, 4.6), layout="constrained")
        self.axes: Any = self.figure.add_subplot()
        self.legend: list[tuple[Any, str]] = []
        self.groups: list[str] = []
        self.colours = chart.colours
        self.logarithmic = chart.may_be_logarithmic and _spans_magnitudes(chart)
        self.on_contours = any(isinstance(mark, Contours) for mark in chart.marks)
        self._bars([mark for mark in chart.marks if isinstance(mark, Bars)])
        self._ranking([mark for mark in chart.marks if isinstance(mark, Ranking)])
        for mark in chart.marks:
            if isinstance(mark, Line | Points | Band):
                self._series(mark)
            elif isinstance(mark, Level):
                draw = self.axes.axvline if mark.vertical else self.axes.axhline
                dashes = DASHES[(len(self.axes.lines) + 1) % len(DASHES)]
                self.legend.append((draw(mark.value, color="black", lw=1, ls=dashes), mark.label))
            elif isinstance(mark, Contours):
                self._contours(mark)
            elif isinstance(mark, Cells):
                self._cells(mark)
            elif isinstance(mark, Places):
                self._map(mark)
        if self.logarithmic and self.axes.lines:
            self.axes.set_yscale("log")
            _plain_powers(self.axes.yaxis)
        if chart.from_zero:
            self.axes.set_ylim(0, max(self.axes.get_ylim()[1], 1.05 * self.axes.dataLim.y1))
        # Finding room for the title is slow, and it needs none unless the axis has a power of ten.
        least, most = STYLE["axes.formatter.limits"]
        is_plain = 10 ** (least + 1) < max(map(abs, self.axes.get_ylim())) < 10 ** (most - 1)
        self.axes.set_title(_wrapped(chart.title, 64), loc="left", y=1 if is_plain else None)
        if chart.x_label:
            self.axes.set_xlabel(_wrapped(chart.x_label, 70))
        if chart.y_label:
            self.axes.set_ylabel(_wrapped(chart.y_label, 46))
        # Labels are passed by hand because Matplotlib hides those that start with "_".
        entries = [(handle, _wrapped(label, 76)) for handle, label in self.legend if label]
        if entries:
            handles, labels = zip(*entries, strict=True)
            columns = max(1, min(len(labels), 84 // (max(map(len, labels)) + 7)))
            lines = -(-len(labels) // columns)
            self.figure.set_figheight(self.figure.get_figheight() + 0.2 * max(lines - 2, 0))
            self.figure.legend(
                handles, labels, loc="outside lower center", ncols=columns, frameon=False
            )

    def _colour(self, name: str, turn: int) -> str:
        return COLOURS[self.colours.get(name, turn) % len(COLOURS)]

    def _series(self, mark: Line | Points | Band) -> None:
        group = mark.group or mark.label
        if group not in self.groups:
            self.groups.append(group)
        turn = self.groups.index(group)
        colour = "black" if self.on_contours else self._colour(group, turn)
        if group in self.colours:  # lines of one colour differ by their dashes
            turn = [self.colours.get(other) for other in self.groups[:turn]].count(
                self.colours[group]
            )
        x = np.asarray(mark.x)
        if x.dtype.kind == "i":
            self.axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        if isinstance(mark, Band):
            handle = self.axes.fill_between(x, mark.low, mark.high, color=colour, alpha=0.2, lw=0)
        elif isinstance(mark, Line):
            dashes = "--" if self.on_contours else DASHES[turn % len(DASHES)]
            y = np.asarray(mark.y, dtype=float)
            lone = "o" if np.isfinite(y).sum() == 1 else ""
            (handle,) = self.axes.plot(x, y, color=colour, ls=dashes, lw=1.8, marker=lone)
        else:
            many = len(x) > 500
            (handle,) = self.axes.plot(
                x,
                mark.y,
                MARKERS[turn % len(MARKERS)],
                color=colour,
                ms=2 if many else 7,
                mec="white",
                mew=0 if many else 0.6,
                zorder=3,
                clip_on=False,
                rasterized=many,
            )
        if x.dtype.kind == "U":
            self._name_the_points(x, np.asarray(getattr(mark, "y", ()), dtype=float))
        self.legend.append((handle, mark.label))

    def _name_the_points(self, names: np.ndarray, heights: np.ndarray) -> None:
        self.axes.margins(x=0.5 / len(names), y=0.15)
        if sum(map(len, names)) > 50:
            self.figure.autofmt_xdate(rotation=45)
        for name, height in zip(names, heights if len(names) <= 8 else (), strict=False):
            self.axes.annotate(
                f"{height:,.0f}" if abs(height) >= 1000 else f"{height:.4g}",
                (name, height),
                (8, -3),
                textcoords="offset points",
                fontsize=8,
            )

    def _ranking(self, series: list[Ranking]) -> None:
        if not series:
            return
        names, height = series[0].categories, 0.8 / len(series)
        self.figure.set_figheight(max(3, 1.6 + len(names) * (0.12 + 0.09 * len(series))))
        for turn, bars in enumerate(series):
            places = np.arange(len(names)) + (turn - (len(series) - 1) / 2) * height
            lengths = np.asarray(bars.lengths, dtype=float)
            drawn = self.axes.barh(places, lengths, height, color=self._colour(bars.label, turn))
            self.axes.bar_label(drawn, fmt=_brief, fontsize=7, padding=2)
            self.legend.append((drawn, bars.label))
        self.axes.set_yticks(range(len(names)), [_wrapped(name, 34) for name in names], fontsize=8)
        self.axes.axvline(0, color="black", lw=0.6)
        self.axes.set_ylim(len(names) - 0.4, -0.6)
        self.axes.margins(x=0.15)
        self.axes.xaxis.set_major_locator(MaxNLocator(5))

    def _map(self, mark: Places) -> None:
        x, y, value = (np.asarray(part, dtype=float) for part in (mark.x, mark.y, mark.value))
        self.figure.set_figheight(6.6)
        self.axes.set_aspect(1 / max(np.cos(np.radians(y.mean())), 0.05), adjustable="datalim")
        idle = self.axes.scatter(x[value == 0], y[value == 0], 10, "none", edgecolors="#888888")
        self.legend.append((idle, mark.if_zero if (value == 0).any() else ""))
        rising = [k for k in np.argsort(value) if value[k]]
        wide = value[rising[0]] > 0 and value[rising[-1]] > 100 * value[rising[0]]
        drawn = self.axes.scatter(
            x[rising], y[rising], 30, value[rising], cmap="viridis_r", norm="log" if wide else None
        )
        bar = self.figure.colorbar(drawn, label=_wrapped(mark.label, 60), shrink=0.7)
        if wide:
            _plain_powers(bar.ax.yaxis)
        named: list[int] = []
        for k in rising[:-7:-1]:
            if all(abs(y[k] - y[other]) > np.ptp(y) / 40 for other in named):
                named.append(k)
                name = printable(mark.names[k])
                self.axes.annotate(name, (x[k], y[k]), (6, -3), textcoords="offset points", size=8)

    def _bars(self, series: list[Bars]) -> None:
        if not series:
            return
        names = [printable(name) for name in series[0].categories]
        width = 0.8 / len(series)
        for turn, bars in enumerate(series):
            places = np.arange(len(names)) + (turn - (len(series) - 1) / 2) * width
            heights = np.asarray(bars.heights, dtype=float)
            drawn = self.axes.bar(places, heights, width, color=self._colour(bars.label, turn))
            if len(names) * len(series) <= 8:
                self.axes.bar_label(drawn, fmt=_brief, fontsize=8, padding=2)
            self.legend.append((drawn, bars.label))
        slanted = {"rotation": 45, "ha": "right"} if sum(map(len, names)) > 50 else {}
        step = 1 + len(names) // 40
        self.axes.set_xticks(range(0, len(names), step), names[::step], **slanted)
        self.axes.axhline(0, color="black", lw=0.6)
        self.axes.margins(y=0.1)
        if all(np.asarray(bars.heights).dtype.kind == "i" for bars in series):
            self.axes.yaxis.set_major_locator(MaxNLocator(integer=True))

    def _contours(self, mark: Contours) -> None:
        filled = self.axes.contourf(mark.x, mark.y, mark.z, levels=10, cmap="cividis", alpha=0.55)
        if np.nanmax(mark.z) > np.nanmin(mark.z):
            lines = self.axes.contour(filled, colors="#333333", linewidths=0.6)
            self.axes.clabel(lines, fontsize=8)
        self.axes.set(xlim=(min(mark.x), max(mark.x)), ylim=(min(mark.y), max(mark.y)))
        self.figure.colorbar(filled, label=_wrapped(mark.label, 46))

    def _cells(self, mark: Cells) -> None:
        x, y = (
            self._places(axis, values)
            for axis, values in ((self.axes.xaxis, mark.x), (self.axes.yaxis, mark.y))
        )
        if isinstance(mark.y[0], str):
            self.figure.set_figheight(max(4.6, 1.6 + 0.17 * len(y)))
            self.axes.tick_params(axis="y", labelsize=8)
        count = len(mark.categories)
        colours: Any = _palette(count, mark.ordered)
        low, high = (-0.5, count - 0.5) if count else mark.limits or (None, None)
        mesh = self.axes.pcolormesh(
            _edges(x),
            _edges(y),
            np.ma.masked_invalid(np.asarray(mark.z, dtype=float)),
            cmap=ListedColormap(colours) if count else "cividis",
            norm=LogNorm() if self.logarithmic else Normalize(low, high),
            rasterized=True,
        )
        if isinstance(mark.y[0], str):
            self.axes.invert_yaxis()
        if count:
            self.legend += [
                (Patch(color=colour), name)
                for colour, name in zip(colours, mark.categories, strict=True)
            ]
        else:
            shrink = 4.6 / self.figure.get_figheight()
            bar = self.figure.colorbar(mesh, label=_wrapped(mark.label, 46), shrink=shrink)
            if self.logarithmic:
                _plain_powers(bar.ax.yaxis)

    @staticmethod
    def _places(axis: Any, values: Any) -> np.ndarray:
        if isinstance(values[0], str):
            axis.set_ticks(range(len(values)), [printable(name) for name in values])
            return np.arange(len(values))
        places = np.asarray(values)
        if places.dtype.kind == "i":
            axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        return places


def _palette(count: int, ordered: int) -> list[Any]:
    """A scale from light to dark, and for the rest colours that are not on it."""
    scale = mpl.colormaps["YlGnBu"](np.linspace(0.12, 0.95, ordered))
    others = ["#999999", "#d55e00", "#cc79a7", "#333333", "#e69f00"] if ordered else COLOURS
    spare = mpl.colormaps["copper"](np.linspace(0.1, 1, max(count - ordered - len(others), 0)))
    return [*scale, *others, *spare][:count]


def _spans_magnitudes(chart: Chart) -> bool:
    drawn = [
        m.z if isinstance(m, Cells) else m.y for m in chart.marks if isinstance(m, Cells | Line)
    ]
    values = np.concatenate([np.ravel(part) for part in drawn])
    return bool(0 < np.nanmin(values) < np.nanmax(values) / 300)


def _plain_powers(axis: Any) -> None:
    """Matplotlib's own labels for a logarithmic axis are mathematics, which is switched off."""
    axis.set_major_formatter(lambda value, place: f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def _edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _brief(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
