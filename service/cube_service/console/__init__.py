"""The web page on the admin port, kept in `static`. Its routes and JSON are internal, and may change. `routes`, `child`
and `entry` run in the venue's process, so they must do little. The rest runs in a second process, `follower`, which
replays the journal to answer the page's questions."""
