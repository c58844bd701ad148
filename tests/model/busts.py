"""The operator's busts and corrections, as docs/operating/busts.md describes them."""


def adjust(state, order, step):
    """Changes the order's latest trade that stands, unless that must be refused. No order changes."""
    is_complex, reached = order.on in state.strategies, state.tape.reached
    own = [one for one in state.trades if order in one.orders and one.quantity and step.on in ("", one.series)]
    if not own or (is_complex and step.quantity and not step.on):
        return
    trade = own[-1]
    if len(trade.orders) == 1:
        reached["a routed fill cannot be changed"] += 1
    elif not step.quantity:
        legs = [one for one in state.trades if one.whole is trade.whole]
        reached[f"bust: {'complex' if len(legs) > 1 else 'single'}"] += 1
        reached["a bust of a single-leg order takes a complex trade"] += len(legs) > 1 and not is_complex
        reached["a corrected trade is busted"] += trade.is_corrected
        for leg in legs:
            tell(state, leg, "busted")
            leg.quantity = 0
    elif (step.quantity, step.price) != (trade.quantity, trade.price):
        reached[f"correction: {'complex' if is_complex else 'single'}"] += 1
        trade.quantity, trade.price, trade.is_corrected = step.quantity, step.price, True
        tell(state, trade, "corrected")


def tell(state, trade, what):
    for order in trade.orders:
        state.tape.tell(order, what, trade.quantity, trade.price)
