"""One LightningModule per charting method."""

from ccharts.methods.autoencoder import Autoencoder
from ccharts.methods.base import ChartingMethod
from ccharts.methods.fbs import ForwardBackwardSplitting
from ccharts.methods.layout import Layout
from ccharts.methods.networks import Architecture
from ccharts.methods.pca import PCA
from ccharts.methods.sammon import Sammon
from ccharts.methods.sammon_plus import SammonPlus
from ccharts.methods.siamese import Siamese
from ccharts.methods.triplet import Triplet

__all__ = [
    "PCA",
    "Architecture",
    "Autoencoder",
    "ChartingMethod",
    "ForwardBackwardSplitting",
    "Layout",
    "Sammon",
    "SammonPlus",
    "Siamese",
    "Triplet",
]
