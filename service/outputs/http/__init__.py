"""What is served over HTTP: the probes, the metrics, the API and the page."""

from ._metrics import Sample, samples_of
from ._routes import Probes, serve

__all__ = ["Probes", "Sample", "samples_of", "serve"]
