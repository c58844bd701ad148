"""The items. Each is a coroutine that stages one situation and judges what the client does in it."""
