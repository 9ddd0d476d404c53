"""What a `ModelFit` is asked for. `ModelFit` documents each setting."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from lundstats.data.columns import as_names
from lundstats.data.roles import Roles
from lundstats.engine.families import Family
from lundstats.engine.families.spacing import THRESHOLDS
from lundstats.engine.specification import Specification
from lundstats.errors import InputError, check_choice, check_count, check_probability
from simulations.identity import added_setting

_USUAL_ALPHA = 0.05
MODEL_TESTS = (
    "null",
    *("po_score", "po_lr", "po_wald", "po_brant"),
    *("equal_slopes_score", "equal_slopes_lr", "equal_slopes_wald"),
    *("hosmer_lemeshow", "lipsitz"),
)


@dataclass(frozen=True)
class FitSettings:
    """The checked options of `ModelFit`."""

    formula: str
    _: KW_ONLY
    model: str = "po"
    link: str = "logit"
    thresholds: str = added_setting("flexible")
    unequal: Sequence[str] | bool | None = None
    scale: Sequence[str] | bool | None = None
    noncrossing: bool = False
    penalty: str | None = None
    cov_type: str = "nonrobust"
    limits: str = "wald"
    alpha: float | None = None
    test: str = "wald"
    model_tests: Sequence[str] = ()
    groups: int = 10
    terms: Sequence[str] | None = None
    order: Sequence[Any] | None = None
    descending: bool | None = None
    base: Any = None
    weights: str | None = None
    offset: str | None = None
    sampling_weights: str | None = None
    strata: str | None = None
    cluster: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.formula, str) or "~" not in self.formula:
            raise InputError(f"The formula must be text such as 'y ~ x', not {self.formula!r}.")
        # TOML has no None, and a grid may want to switch the penalty off.
        check_choice("penalty", self.penalty, (None, "none", "firth"))
        check_choice("cov_type", self.cov_type, ("nonrobust", "HC0", "HC1"))
        check_choice("limits", self.limits, ("wald", "profile"))
        check_choice("test", self.test, ("wald", "lr", "score"))
        check_choice("descending", self.descending, (None, True, False))
        check_probability("alpha", alpha_of(self))
        check_count("groups", self.groups, 3)
        for name in as_names(self.model_tests):
            check_choice("model_tests", name, MODEL_TESTS)
        family = family_of(self)
        if self.scale and not family.can_cross:
            raise InputError(f"model={self.model!r} has no scale effects. Use 'po' or 'ppo'.")
        check_choice("thresholds", self.thresholds, THRESHOLDS)
        if self.thresholds != "flexible" and not family.can_cross:
            raise InputError(f"model={self.model!r} has no thresholds. Use 'po' or 'ppo'.")
        if self.base is not None and family.ordinal:
            raise InputError("base= belongs to model='glogit'. Use order= or descending= instead.")
        if self.penalty == "firth" and (self.link != "logit" or self.scale):
            raise InputError(
                "Firth's penalty removes bias only in logit models without scale effects. Use "
                "link='logit' and no scale=, or leave penalty= out."
            )


def _specification(settings: FitSettings) -> Specification:
    return Specification.read(settings.model, settings.link, None, settings.noncrossing)


def family_of(settings: FitSettings) -> Family:
    return _specification(settings).family


def unequal_terms(settings: FitSettings) -> Sequence[str] | bool:
    """The terms with a slope for each equation; True for all of them."""
    return _specification(settings).unequal if settings.unequal is None else settings.unequal


def alpha_of(settings: FitSettings) -> float:
    return _USUAL_ALPHA if settings.alpha is None else settings.alpha


def roles_of(settings: FitSettings) -> Roles:
    return Roles(
        freq_weights=settings.weights,
        offset=settings.offset,
        sampling_weights=settings.sampling_weights,
        strata=settings.strata,
        cluster=settings.cluster,
    )
