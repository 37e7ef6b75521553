"""The table of methods. A new denominator or detector is one new file and one line here.

Entries are import paths, so that a command loads only the method that it runs.
"""

DENOMINATORS = {
    "census": "syndroscan.lib.expected.population:CENSUS",
    "eligible": "syndroscan.lib.expected.population:ELIGIBLE",
    "date": "syndroscan.lib.expected.regression:DATE",
    "date-area": "syndroscan.lib.expected.regression:DATE_AREA",
    "date-area-poisson": "syndroscan.lib.expected.regression:DATE_AREA_POISSON",
}

DETECTORS = {
    "circle": "syndroscan.lib.detect.circle:scan_circles",
}
