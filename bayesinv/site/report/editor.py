"""What the report's pick editor is given."""

from base64 import b64encode

from bayesinv.core.units import Units
from bayesinv.report.page import Widget
from bayesinv.site.measure.measurement import Measurement


def editor(measured: Measurement, units: Units) -> Widget:
    images = [
        {
            "wave": image.wave,
            "frequency": image.frequency,
            "velocity": image.velocity[
                [0, -1]
            ],  # the rows between are evenly spaced in its logarithm
            "rows": len(image.velocity),
            "power": b64encode((65535 * image.power).round().astype("<u2").tobytes()).decode(),
            "wavelengths": [image.shortest_wavelength, image.longest_wavelength],
        }
        for image in measured.images
    ]
    curve = measured.curve
    columns = {
        "frequency": curve.frequency,
        "velocity": curve.value,
        "error": curve.sigma / curve.value,
    }
    columns |= {"wave": curve.wave, "mode": curve.mode}
    picks = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    command = (
        f"bayesinv invert curve.csv{' ellipticity.csv' * bool(measured.ellipticity)} -o edited"
    )
    data = {"images": images, "picks": picks, "command": command}
    return Widget("editor", data | {"metres": units.metres, "speed": units.speed})
