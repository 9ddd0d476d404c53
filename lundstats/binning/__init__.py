"""Step 2: merge a predictor's levels, and code them as weight of evidence."""

__all__: list[str] = []
