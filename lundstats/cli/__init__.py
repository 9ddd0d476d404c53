"""The lundstats command. Heavy imports wait inside the commands, so --help is quick."""

__all__: list[str] = []
