"""The version of tensorepi."""

__version__ = "0.1.0"
