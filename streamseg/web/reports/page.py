"""The frame around a report's figures."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

from plotly.graph_objects import Figure

# Safe for colour blindness.
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#8a8f98"

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 75rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem; margin-bottom: .3rem } h2 { font-size: 1.1rem; margin: 2rem 0 0 }
p { margin: .1rem 0; color: #4b535d }
"""


def write_page(path: Path, title: str, lines: Sequence[str], figures: dict[str, Figure]) -> None:
    body = [f"<h1>{escape(title)}</h1>", *(f"<p>{escape(line)}</p>" for line in lines)]
    for i, (heading, figure) in enumerate(figures.items()):
        figure.update_layout(
            template="plotly_white",
            height=440,
            margin={"l": 60, "r": 10, "t": 50, "b": 50},
            legend={"orientation": "h", "y": 1.01, "yanchor": "bottom"},
        )
        drawn = figure.to_html(
            full_html=False, include_plotlyjs=i == 0, config={"displaylogo": False}
        )
        body.append(f"<h2>{escape(heading)}</h2>{drawn}")
    path.write_text(
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>{''.join(body)}</html>",
        encoding="utf-8",
    )
