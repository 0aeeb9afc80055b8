from ccharts.features.base import Features
from ccharts.features.r2m import R2M
