"""Prices and speeds as traders write them."""

import re

_DECIMAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?0?\d)?", re.IGNORECASE)
_TICKS = re.compile(r"([+-]?)(\d+)[-':]([0-2]\d|3[01])(?:(\+)|([0-7])|\s+([1-7])/([248]))?")
_SPEED = re.compile(r"(\d+(?:[.,]\d+)?)\s*%?\s*([A-Z]+)")

PREPAYMENT_UNITS = {"CPR": 100, "PSA": 1666, "ABS": 10, "SMM": 100}
DEFAULT_UNITS = {"CDR": 100, "SDA": 16_666, "MDR": 100}
"""Each unit of speed, with the most that can be meant by it."""


def parse_price(text: str) -> float:
    """Points per 100 of face, from a decimal or from 32nds.

    `99-16` is 99 16/32. A `+` adds half a 32nd, and a third digit adds eighths of one, so that
    `99-16+`, `99-164` and `99-16 1/2` are all 99.515625.
    """
    text = text.strip().removeprefix("$").replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    if _DECIMAL.fullmatch(text):
        return float(text.replace(",", "."))
    if ticks := _TICKS.fullmatch(text):
        sign, points, whole, plus, eighths, above, below = ticks.groups()
        part = 0.5 if plus else int(eighths or above or 0) / int(below or 8)
        if part < 1:
            return (-1 if sign == "-" else 1) * (int(points) + (int(whole) + part) / 32)
    raise ValueError("is not a price. Write it like 99.5, 99-16, 99-16+ or 99-162")


def parse_speed(text: str, units: dict[str, int]) -> tuple[str, float]:
    """The unit and the percentage of a speed: `150 PSA` is ("PSA", 150)."""
    found = _SPEED.fullmatch(text.strip().upper())
    if found and (percent := float(found[1].replace(",", "."))) <= units.get(found[2], -1):
        return found[2], percent
    raise ValueError(f"is not a speed. Write a percentage and one of {', '.join(units)}")
