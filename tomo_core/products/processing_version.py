"""The version of the numbers, apart from the version of the package.

Raise it whenever the same inputs and settings give other results: stored days are then redone. A release
that changes no number leaves it alone. `tests/test_known_results.py` holds the two together.
"""

PROCESSING_VERSION = 3
