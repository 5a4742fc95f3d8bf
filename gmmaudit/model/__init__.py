"""The frozen specification: terms, instrument sets and options."""
