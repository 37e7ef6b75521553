"""Public holidays by country or subdivision."""

import datetime as dt

from syndroscan.lib.core import InputError


def public_holidays(code: str, first_year: int, last_year: int) -> list[dt.date]:
    """List the holidays, and the weekdays on which they are observed, for a code such as US or US-MA."""
    import holidays

    country, _, subdivision = code.upper().partition("-")
    try:
        found = holidays.country_holidays(country, subdiv=subdivision or None, years=range(first_year, last_year + 1))
    except (NotImplementedError, TypeError):
        raise InputError(
            f"holidays: '{code}' is neither a file nor a known code. "
            "Give a country (US), a subdivision (US-MA), a file with a date column, or 'none'."
        ) from None
    return sorted(found)
