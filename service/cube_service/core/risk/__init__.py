"""Risk controls: the limits that firms set through the gateway, and those of the operator."""
