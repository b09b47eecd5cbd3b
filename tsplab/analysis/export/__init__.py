"""A study in the formats of other programs. docs/export.md describes them."""
