"""Denominators and detectors, as users name them, and the settings that they declare."""

from syndroscan.lib.methods.interfaces import Denominator, Detector, FittedDenominator
from syndroscan.lib.methods.records import Calibration, Cluster, Detection, Study, strongest_first
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.methods.scan import Scan
from syndroscan.lib.methods.settings import Settings, denominator_of, detector_of
