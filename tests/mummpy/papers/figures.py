"""Comparing with figures as a paper prints them."""

from decimal import Decimal

import pytest


def printed(text, slack=0.0):
    """Equals every number that rounds to the text."""
    half_unit = 0.500001 * 10.0 ** Decimal(text).as_tuple().exponent
    return pytest.approx(float(text), rel=0, abs=half_unit + slack)


def row(text):
    return [printed(number) for number in text.split()]


def estimates(text):
    """Figures from R's mumm, whose optimiser leaves them up to 1e-4 apart in two codings of one model."""
    return [printed(number, slack=1e-4) for number in text.split()]
