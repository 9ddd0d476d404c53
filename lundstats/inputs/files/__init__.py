"""Users' files: delimited text, workbooks, and the formats of SAS, Stata, SPSS and Arrow."""

__all__: list[str] = []
