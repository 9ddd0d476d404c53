"""Tables as text, CSV, JSON and LaTeX, and the HTML report."""

__all__: list[str] = []
