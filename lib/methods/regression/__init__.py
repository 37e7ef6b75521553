"""Fitting the regressions behind the denominators date, date-area and date-area-poisson."""
