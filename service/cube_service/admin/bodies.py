"""Reads and writes JSON bodies."""

from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

import msgspec
from aiohttp import web

_Body = TypeVar("_Body")
_CENT = Decimal("0.01")


def error(kind: Callable[..., web.HTTPException], why: str, **headers: str) -> web.HTTPException:
    return kind(text=msgspec.json.encode({"error": why}).decode(), content_type="application/json", headers=headers)


def answer(body: object) -> web.Response:
    return web.Response(body=msgspec.json.encode(body), content_type="application/json")


def decode(data: bytes, body: type[_Body]) -> _Body:
    try:
        return msgspec.json.decode(data, type=body)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as fault:
        raise error(web.HTTPBadRequest, str(fault)) from None


def cents(price: Decimal, name: str, least: int, most: int, advice: str = "") -> int:
    lowest, highest = least * _CENT, most * _CENT
    if not (price.is_finite() and lowest <= price <= highest and price == round(price, 2)):
        raise error(web.HTTPBadRequest, f"{name} {price} is not whole cents from {lowest} to {highest}{advice}")
    return int(price * 100)
