"""Each deletion measure in plain words, with its formula and its source."""

from layouts.cards import Explanation

_SHIH = "Shih & Weisberg (1986), Technometrics 28"
_BELSLEY = "As in R's influence.measures, extended with the metric of Shih & Weisberg (1986)."
_METRIC = "G = X̂′ŴX̂, from the filled-in predictors X̂ and each case's completeness w."

EXPLANATIONS = {
    "cook": Explanation(
        "How far all the coefficients move when a case is left out, relative to their uncertainty. "
        "The cut-off is a convention, not a test: by default, about one clean table in ten passes it. "
        "With missing values, × is the quick one-step approximation, which often falls short.",
        "D = Δ′GΔ / (r s²)",
        f"Δ is the change in the r coefficients. {_METRIC} {_SHIH}, (5.2).",
    ),
    "cook_internal": Explanation(
        "How unusual a case's effect is among the effects of all the cases, from 0 to 1. "
        "It can notice a case that moves the fit a little, in a direction that no other case does.",
        "Δ′(Σ ΔΔ′)⁻¹Δ",
        f"Δ is the change in the coefficients, and the sum runs over the cases. {_SHIH}, (5.5).",
    ),
    "leverage": Explanation(
        "How unusual a case's predictors are, from 0 to 1. A case with high leverage and a large residual "
        "pulls the fit hardest. A residual is flagged beyond the dashed lines.",
        "h = w x̂′G⁻¹x̂",
        f"{_METRIC} {_BELSLEY}",
    ),
    "standardized": Explanation(
        "The residual, in units of its own standard deviation.",
        "e / (s √w √(1 − h))",
        f"w is the case's completeness and h its leverage. {_BELSLEY}",
    ),
    "studentized": Explanation(
        "The residual, in standard deviations estimated without the case, so that an outlier cannot hide by "
        "inflating them.",
        "e / (s₍ᵢ₎ √w √(1 − h))",
        f"w is the case's completeness and h its leverage. {_BELSLEY}",
    ),
    "dffits": Explanation(
        "How far a case moves its own fitted value, in standard errors.",
        "x̂′Δ / (s₍ᵢ₎ √(x̂′G⁻¹x̂))",
        f"{_METRIC} {_BELSLEY}",
    ),
    "covratio": Explanation(
        "What a case does to precision. Above 1, estimates are more precise with it; below 1, without it.",
        "det(s²₍ᵢ₎ G₍ᵢ₎⁻¹) / det(s² G⁻¹)",
        f"{_METRIC} {_BELSLEY}",
    ),
    "completeness": Explanation(
        "How much of a case's information its missing values leave: 1 for a complete case, and near 0 "
        "if its strongest predictors are missing.",
        "w = var(y | x) / var(y | observed x)",
        f"{_SHIH}, section 5.",
    ),
    "dfbetas": Explanation(
        "How far a case moves one coefficient, in standard errors. Positive: it raises the coefficient.",
        "Δⱼ / (s₍ᵢ₎ √(G⁻¹)ⱼⱼ)",
        f"{_METRIC} {_BELSLEY}",
    ),
    "coefficients": Explanation(
        "The fit that keeps the incomplete cases, beside the one that drops them. Keeping them assumes that "
        "values are missing at random, and that incomplete predictors are roughly normal.",
        "β = (X̂′X̂ + Ĉ)⁻¹X̂′y",
        f"X̂ holds the filled-in predictors, and Ĉ their uncertainty. {_SHIH}, (2.6). "
        "Intervals and p use t on n − r degrees of freedom.",
    ),
}
