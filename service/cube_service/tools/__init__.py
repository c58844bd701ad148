"""These tools serve firms that build against the venue: certification, a feed viewer, scenarios and a pytest plugin.
They may use the server and every layer under it. In the service, only the command line imports them."""
