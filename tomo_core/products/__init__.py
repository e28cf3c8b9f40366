"""The datasets that users get, each with its variables declared once."""
