"""The sockets: TCP listeners and connections, and the feed's UDP senders. They carry bytes and parse no message."""
