"""The library's messages, which are written for Python, in the words of the running command."""

import re
from textwrap import fill

import click

_LINE_WIDTH = 100
_WARNED = "lundstats.warned"
SEE_WARNING = "See the warning on standard error."

# Advice for Python, and what the command says instead: the first wording whose flags it has.
_ADVICE: dict[str, tuple[str, ...]] = {
    "Set it with order=[...] or an ordered Categorical.": ("Set it with --order.",),
    "numbers or an ordered Categorical, or have its levels in order=": (
        "numbers, or have its levels in --order",
    ),
    "descending=True gives": ("--descending gives", "The reverse order of levels gives"),
    "use Firth's penalty, fit(penalty='firth'); ": ("use Firth's penalty, --penalty firth; ", ""),
    "use fit(noncrossing=True); ": ("use --noncrossing; ", ""),
    "fit(noncrossing=True) prevents this at the training rows, and AdjacentLogit and "
    "ContinuationLogit everywhere.": (
        "--noncrossing prevents this at the training rows, and --model adjacent everywhere.",
        "Adjacent and continuation logits cannot cross.",
    ),
    "or AdjacentLogit or ContinuationLogit": ("or --model adjacent",),
    "fit(noncrossing=True)": ("--noncrossing", "equal slopes"),
    "fit(quadrature=25)": ("--quadrature 25",),
    "type3(main_effects='average')": ("--main-effects average",),
    "Compare two values with contrast().": ("Compare two values with --contrast and --versus.",),
    "Near zero use variance_components(method='profile').": ("Near zero use --table variances.",),
    "; threshold_frame() has their limits": ("; --table thresholds has their limits",),
    "They are in params and summary_frame().": ("They are in --format csv.",),
    ": use conf_int(method='profile').": (".",),
    "quote conf_int(method='profile'), or use": ("use",),
    "; bootstrap() refits under it.": (".",),
    "Use fewer groups=, or merge": ("Merge",),
    "Raise maxiter, or use method='newton'.": ("Merge sparse levels, or use fewer terms.",),
    "Raise maxiter.": ("Merge sparse levels, or use fewer terms.",),
    "cap extreme values, or lower max_degree": ("or cap extreme values",),
    "bootstrap the three tests with fsp's calibrate=": (
        "bootstrap the three tests with --calibrate",
        "bootstrap the three tests with the fsp command",
    ),
    "Use mode='any', or give their order in an ordered Categorical.": (
        "Use --mode any, or number them in their order.",
        "Number them in their order.",
    ),
    "its p-values in .table": ("its p-values in --table path", "its p-values"),
    "are in .table.": ("are in --table path.",),
    "calibrate=999 allows": ("--calibrate 999 allows",),
    "calibrate=999 in bin_predictor": ("--calibrate 999", "the bin command"),
    "needs method='shrink'": ("needs --method shrink",),
    "Use calibrate=.": ("Use --calibrate.",),
    "Use .tests() or .refit(other_rows).": ("For honest ones use --table tests.",),
    " Use .tests(), which repeats the search, or .refit(other_rows).": ("",),
    "in a model with sampling_weights=": ("with the fit command",),
}
_FLAG = re.compile(r"--[a-z][a-z-]*")
# Quoted text, such as a column's name, is matched first so that it stays as it is.
_ARGUMENT = re.compile(
    r"""(?<![\w=])(?:'[^']*'|"[^"]*")"""
    r"|(?<![\w(.])(?P<name>[a-z][a-z_]+)="
    r"(?:(?P<switch>True)|'(?P<word>[\w-]+)'|(?P<number>-?\d+(?:\.\d+)?(?![\w-]))|(?=[ ,.;]|$))"
)


def _flags() -> dict[str, click.Option]:
    """The options of the running command, by flag."""
    context = click.get_current_context(silent=True)
    if context is None:
        return {}
    command: click.Command | None = context.command
    if isinstance(command, click.Group) and context.invoked_subcommand:
        command = command.get_command(context, context.invoked_subcommand)
    options = [each for each in getattr(command, "params", ()) if isinstance(each, click.Option)]
    return {flag: option for option in options for flag in option.opts}


def _with_command_advice(text: str) -> str:
    flags = set(_flags())
    for advice, wordings in _ADVICE.items():
        if advice in text:
            possible = (each for each in wordings if flags.issuperset(_FLAG.findall(each)))
            text = text.replace(advice, next(possible, advice))
    return text


def for_command(message: str) -> str:
    """A warning or an error, with flags in the place of Python's arguments."""
    flags = _flags()
    # A setting from a TOML file is spelt as in Python, even if a flag has its name.
    reads_settings = "--steps" in flags or "--target" not in flags

    def as_flag(found: re.Match[str]) -> str:
        flag = f"--{found['name']}".replace("_", "-")
        value = found["switch"] or found["word"] or found["number"]
        if flag not in flags or (value and reads_settings):
            return found[0]
        if found["switch"]:
            return flag if flags[flag].is_flag else found[0]
        return f"{flag} {value}" if value else flag

    return _ARGUMENT.sub(as_flag, _with_command_advice(message))


def _warned() -> list[str]:
    """The warnings that this run has printed, as the library worded them."""
    context = click.get_current_context(silent=True)
    return [] if context is None else context.meta.setdefault(_WARNED, [])


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Print each distinct warning once, on standard error, without its file and line."""
    if str(message) not in _warned():
        _warned().append(str(message))
        click.echo(f"Warning: {for_command(str(message))}", err=True)


def note_for_command(note: object) -> object:
    """A cell of a table's ``note`` column, which does not repeat a warning."""
    if not isinstance(note, str) or not note:
        return note
    is_repeated = note.endswith(".") and any(note in warning for warning in _warned())
    return SEE_WARNING if is_repeated else _with_command_advice(note)


def printed_for_command(text: str) -> str:
    """A printed result with the command's advice, which points to a warning and does not repeat it.

    The pointer stays, since the result may be saved without standard error.
    """

    def reworded(found: re.Match[str]) -> str:
        joined = found[0].replace("\n  ", " ")
        changed = joined
        for warning in _warned():
            changed = changed.replace(warning, SEE_WARNING)
        changed = _with_command_advice(changed)
        if changed == joined:
            return found[0]
        return fill(changed, _LINE_WIDTH, subsequent_indent="  ", break_on_hyphens=False)

    # A sentence goes on in indented lines. A line with a gap of two spaces is a table's.
    return re.sub(r"(?m)^\S+(?: \S+)*$(?:\n  \S+(?: \S+)*$)*", reworded, text)
