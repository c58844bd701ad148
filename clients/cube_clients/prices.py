from decimal import Decimal, InvalidOperation

Dollars = Decimal | str | int


def to_decimal(price: Dollars) -> Decimal:
    try:
        return Decimal(str(price))  # by way of text, so that a stray float keeps the digits that it shows
    except InvalidOperation:
        raise ValueError(f'{price!r} is not a price in dollars, such as "1.20"') from None
