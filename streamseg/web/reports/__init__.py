"""Reports: single HTML files that open with no internet."""

from importlib.util import find_spec

from streamseg.core.errors import StreamsegError

if not find_spec("plotly"):
    raise StreamsegError('reports need plotly: run `pip install ".[ui]"` in the clone')
