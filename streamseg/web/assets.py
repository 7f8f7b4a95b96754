"""The page's files. Only those listed here are served, so no request names a path on disk."""

import gzip
import zlib
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from streamseg.core.errors import StreamsegError

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_PAGES = {"index.html": "/", "meter.html": "/meter"}


class Asset(NamedTuple):
    content_type: str
    gzipped: bytes
    etag: str


def load_assets() -> dict[str, Asset]:
    """By the path in their URL."""
    plotly = find_spec("plotly")  # found and not imported: only its script is needed
    if not plotly or not plotly.origin:
        raise StreamsegError('the web page needs plotly: run `pip install ".[ui]"` in the clone')
    paths = [
        *Path(__file__).with_name("static").iterdir(),
        Path(plotly.origin).with_name("package_data") / "plotly.min.js",
    ]
    return {_PAGES.get(p.name, f"/static/{p.name}"): _load(p) for p in paths if p.suffix in _TYPES}


def _load(path: Path) -> Asset:
    content = path.read_bytes()
    return Asset(_TYPES[path.suffix], gzip.compress(content, 1), f'"{zlib.crc32(content):x}"')
