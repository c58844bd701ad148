"""The feed's request server answers retransmission and refresh requests. It only reads the core, and does no I/O."""
