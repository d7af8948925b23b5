"""From shot records to dispersion and ellipticity curves with errors. The method is in docs/picking.md."""

from bayesinv.site.measure.image import Image
from bayesinv.site.measure.measurement import Measurement, measure

__all__ = ["Image", "Measurement", "measure"]
