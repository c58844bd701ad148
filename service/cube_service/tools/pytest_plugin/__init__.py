"""The pytest plugin. Its fixtures and its marker are public, as docs/testing.md has them."""
