"""What a page is made of. Every string is plain text, and is shown as it is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from .decimation import Series

Tone = Literal["", "good", "bad", "warning", "muted"]
GREY = 7
"""A `colour` is an index into the palette, and this one is for what stands behind the lines."""


@dataclass(frozen=True)
class Line:
    """Lines and bands with one `colour`, an index into the palette, share one entry of the legend."""

    name: str
    series: Series
    style: Literal["solid", "dashed", "steps", "points", "bars"] = "solid"
    colour: int | None = None


@dataclass(frozen=True)
class Band:
    name: str
    lower: Series
    upper: Series
    colour: int | None = None

    @staticmethod
    def about_zero(name: str, bound: Series) -> Band:
        """From minus the bound to the bound, in grey."""
        return Band(name, Series(bound.x, -bound.y, bound.thinned), bound, GREY)


@dataclass(frozen=True)
class Plot:
    """A plot over time shows the page's marks. With an `x_label`, it is over something else."""

    title: str
    traces: Sequence[Line | Band]
    unit: str | None = None
    caption: str = ""
    x_label: str | None = None
    y_range: tuple[float, float] | None = None
    logarithmic: bool = False


@dataclass(frozen=True)
class Figure:
    """Any other figure, as Plotly's JSON. Plotly reads the strings in `data` and `layout` as its markup."""

    title: str
    data: Sequence[Mapping[str, Any]]
    layout: Mapping[str, Any]
    caption: str = ""


@dataclass(frozen=True)
class Cell:
    """`bar` draws a share from 0 to 1. `link` is a file's path, relative to the page."""

    value: str | float | None
    tone: Tone = ""
    detail: str = ""
    bar: float | None = None
    link: str | None = None


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str | float | None]]


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = ""


@dataclass(frozen=True)
class Drawing:
    """An `<svg>` element. It enters the page unchanged, so whoever makes it escapes its text."""

    svg: str


@dataclass(frozen=True)
class Picture:
    """`data` is a whole JPEG or PNG file. The page holds it, so keep it small."""

    JPEG: ClassVar[bytes] = b"\xff\xd8\xff"
    """What such a file begins with."""

    title: str
    data: bytes
    caption: str = ""


@dataclass(frozen=True)
class Shape:
    """Each face lists indices of a scene's points: two for a rod, or more for a polygon. `colour` is CSS."""

    BOX: ClassVar = ((0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5))
    """The faces of a box whose corners are in the order of `itertools.product` over its three ranges."""

    name: str
    faces: Sequence[Sequence[int]]
    colour: str


@dataclass(frozen=True)
class Scene:
    """Shapes that move in three dimensions. `points` is finite, in m, and indexed by time, point and axis.

    The rows of `view` are the directions that are at first to the right, up, and toward the reader.
    """

    title: str
    times: np.ndarray
    points: np.ndarray
    shapes: Sequence[Shape]
    view: Sequence[Sequence[float]] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    caption: str = ""

    @staticmethod
    def of_parts(
        title: str,
        times: np.ndarray,
        parts: Sequence[tuple[str, str, np.ndarray, Sequence[Sequence[int]]]],
        view: Sequence[Sequence[float]],
        caption: str = "",
    ) -> Scene:
        """Each part is a name, a colour, its own points, and faces that index those."""
        shapes = []
        start = 0
        for name, colour, points, faces in parts:
            shapes.append(Shape(name, [[start + index for index in face] for face in faces], colour))
            start += points.shape[1]
        return Scene(title, times, np.concatenate([points for _, _, points, _ in parts], axis=1), shapes, view, caption)


@dataclass(frozen=True)
class Section:
    """One without items is left out. One that is `folded` opens on a click."""

    title: str
    items: Sequence[Plot | Figure | Table | Text | Drawing | Picture | Scene | Section]
    folded: bool = False


@dataclass(frozen=True)
class Mark:
    """A moment, or with `until` a window, shown in every plot over time."""

    name: str
    time: float
    until: float | None = None


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]
    badges: Sequence[Text] = ()
    lead: Sequence[Text] = ()
    facts: Sequence[tuple[str, str]] = ()
    marks: Sequence[Mark] = ()


def printed(value: object) -> str:
    """A value as a page shows it: six digits of a float, and a dash for none."""
    if value is None:
        return "–"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
