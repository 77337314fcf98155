"""Every score is declared here, once. The tables, the API, the report and the docs follow."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    """A number that says how well one forecast met its observation.

    Attributes:
        name: Its column, and its key in the result of its scoring rule.
        label: Its heading in the report.
        description: What it is, in one sentence.
        is_on_leaderboard: Whether the leaderboard shows its mean. Evaluations have all means.
        is_relative: Whether models are also compared by it in pairs, as `relative_<name>`.
        coverage: If it says whether an interval holds the observation, that interval's percentage.
        is_signed: Whether 0 is best, and not the lowest value.
        dashboard_name: Its name in the hubverse's dashboard of evaluations, if that shows it.
    """

    name: str
    label: str
    description: str
    is_on_leaderboard: bool = True
    is_relative: bool = False
    coverage: int | None = None
    is_signed: bool = False
    dashboard_name: str | None = None

    @property
    def relative_name(self) -> str:
        """Return the name of the column that compares models by this score."""
        return f"relative_{self.name}"


def _coverage(percent: int) -> Score:
    return Score(
        f"coverage_{percent}",
        f"{percent}% coverage",
        f"Whether the central {percent}% interval holds the observation.",
        coverage=percent,
        dashboard_name=f"interval_coverage_{percent}",
    )


# Add a score at the end, so that no column of an earlier release moves.
SCORES = (
    Score(
        "wis",
        "WIS",
        "Weighted interval score: twice the mean pinball loss over the levels.",
        is_relative=True,
        dashboard_name="wis",
    ),
    Score(
        "overprediction",
        "Overprediction",
        "The part of wis for predicting too much.",
        is_on_leaderboard=False,
    ),
    Score(
        "underprediction",
        "Underprediction",
        "The part of wis for predicting too little.",
        is_on_leaderboard=False,
    ),
    Score(
        "dispersion",
        "Dispersion",
        "The part of wis for the intervals' width.",
        is_on_leaderboard=False,
    ),
    Score("wis_log", "Log WIS", "wis after taking log(x + 1) of quantiles and observation."),
    Score(
        "ae_median",
        "Error of median",
        "Absolute error of the median.",
        is_relative=True,
        dashboard_name="ae_median",
    ),
    Score(
        "log_score",
        "Log score",
        "Minus the log of the probability given to the observed category.",
        dashboard_name="log_score",
    ),
    Score(
        "rps",
        "RPS",
        "Ranked probability score, for ordered categories and cdfs.",
        is_relative=True,
        dashboard_name="rps",
    ),
    _coverage(50),
    _coverage(95),
    Score(
        "crps",
        "CRPS",
        "Continuous ranked probability score of the samples.",
        is_relative=True,
        dashboard_name="crps",
    ),
    Score("se_mean", "Squared error", "Squared error of the mean.", dashboard_name="se_point"),
    Score(
        "bias",
        "Bias",
        "From -1, if all quantiles lie below the observation, to 1, if all lie above it.",
        is_signed=True,
    ),
)
SCORE_NAMES = tuple(score.name for score in SCORES)
RELATIVE_SCORES = tuple(score for score in SCORES if score.is_relative)
