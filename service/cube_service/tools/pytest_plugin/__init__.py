"""The pytest plugin. Its fixtures and its marker are public, as docs/integrating/pytest.md has them."""
