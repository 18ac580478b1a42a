"""Put the page together, so that it needs nothing but the service."""

import base64
import hashlib
from importlib.resources import files


def _joined(*names: str) -> str:
    return "\n".join(files(__package__).joinpath(name).read_text("utf-8") for name in names)


STYLE = _joined("vendor/uPlot.min.css", "page.css")
_SHARED = "vendor/uPlot.iife.min.js", "text.js", "address.js", "stored.js", "charts.js"
_PARTS = "banners.js", "totals.js", "energy.js", "table.js", "events.js", "unit.js", "disturbance.js", "main.js"
SCRIPT = '"use strict";\n' + _joined(*_SHARED, *_PARTS)
PAGE = (
    _joined("index.html")
    .replace("<style></style>", f"<style>{STYLE}</style>")
    .replace("<script></script>", f"<script>{SCRIPT}</script>")
)


def content_policy() -> str:
    """Only the page's own script and style may run, and it may fetch only from us."""
    digests = (hashlib.sha256(text.encode()).digest() for text in (SCRIPT, STYLE))
    script, style = (f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
    return f"default-src 'none'; script-src {script}; style-src {style}; connect-src 'self'; img-src data:"
