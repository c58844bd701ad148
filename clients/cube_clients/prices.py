from decimal import Context, Decimal, InvalidOperation

Dollars = Decimal | str | int
_STRICT = Context(traps=[InvalidOperation])  # the caller's context may turn bad text into NaN


def to_decimal(price: Dollars) -> Decimal:
    try:
        return Decimal(str(price), _STRICT)  # by way of text, so that a stray float keeps the digits that it shows
    except InvalidOperation:
        raise ValueError(f'{price!r} is not a price in dollars, such as "1.20"') from None
