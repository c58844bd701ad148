"""Typed asyncio clients for the venue. The names in `__all__` are public, and the rest is internal.

This package uses `cube_protocol`, and never `cube_service`.
"""

from cube_clients.client import Client, ReferenceData
from cube_clients.errors import ConnectionLost, LoginFailed, OperatorError, Rejected
from cube_clients.operator import Operator
from cube_clients.orders import Order
from cube_clients.subscriber import Subscriber
from cube_protocol.instructions import CancelInsteadOfReprice, Capacity, SelfTradeType, Side, TimeInForce
from cube_protocol.risk import BreachAction, RiskControl

__all__ = [
    "BreachAction",
    "CancelInsteadOfReprice",
    "Capacity",
    "Client",
    "ConnectionLost",
    "LoginFailed",
    "Operator",
    "OperatorError",
    "Order",
    "ReferenceData",
    "Rejected",
    "RiskControl",
    "SelfTradeType",
    "Side",
    "Subscriber",
    "TimeInForce",
]
