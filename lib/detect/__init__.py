"""Detectors: each turns counts and expected counts into ranked clusters."""
