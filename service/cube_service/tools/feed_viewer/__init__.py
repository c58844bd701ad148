"""What `cube feed` is made of. `live` and `playback` bring packets to a `Channel`, whose events go to a `Printer`."""
