"""Each checklist item is a coroutine that sets up one situation and judges the client, through its `Check` alone."""
