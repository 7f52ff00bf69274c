"""The command `run`. Workers import this package, so it must not import OVITO."""
