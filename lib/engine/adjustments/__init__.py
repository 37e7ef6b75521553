"""Adjustments: what is taken out of the expected counts before a scan is posed."""
