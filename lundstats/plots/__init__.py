"""Plots of result tables. Other plots are methods of their result objects.

Every plot takes ``ax=`` and returns the Axes. Matplotlib loads when the first one is drawn.
"""

from lundstats.plots.tables import rejection_rates, screening

__all__ = ["rejection_rates", "screening"]
