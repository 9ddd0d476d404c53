"""What every plot shares."""

from collections.abc import Iterable
from io import BytesIO
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
GREY = "#8A8A8A"


def colour(position: int) -> str:
    return _COLOURS[position % len(_COLOURS)]


def literal(text: Any, most: int = 60) -> str:
    """A user's label, shortened, and safe from Matplotlib's mathematics and legend rules."""
    label = str(text)
    label = label if len(label) <= most else label[: most - 3] + "..."
    return (" " if label.startswith("_") else "") + label.replace("$", r"\$")


def axes(ax: "Axes | None", height: float = 4.2) -> "Axes":
    """The given Axes or a new one, with a light frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def new_figure(width: float = 7, height: float = 4.2) -> "Figure":
    """A figure for a file. It needs no display, and pyplot does not keep it."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def png(figure: "Figure") -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=120, metadata={"Software": None})
    return buffer.getvalue()


def label_categories(ax: "Axes", labels: Iterable[Any]) -> None:
    """Name the positions 0, 1, ... of the x axis, slanted if they are long."""
    texts = [literal(label, 28) for label in labels]
    crowded = len(texts) * max(map(len, texts)) > 70
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(texts)), texts, **(slant if crowded else {}))


def legend(ax: "Axes", **options: Any) -> None:
    """A legend beside the plot, where it hides no data."""
    ax.legend(
        loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small", **options
    )
