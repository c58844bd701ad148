"""`cube feed` shows market data from a venue (`live`) or a capture (`playback`). Both pass packets to a
`ChannelReader`, whose events go to a `Printer`. It talks only to the feed and the request server."""
