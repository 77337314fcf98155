"""The sentence and the table that open a scenario round's pages are made here."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hub_pipeline.common import sql
from hub_pipeline.hub.tasks import CUMULATIVE
from hub_pipeline.report.site.front.headline import Headline
from hub_pipeline.report.site.front.words import describe_time
from hub_pipeline.report.site.names import title_of_total
from hub_pipeline.report.site.pages import format_estimate, format_percents
from hub_pipeline.report.site.scenarios.results import Effect, RoundResults, Total
from hub_pipeline.stages.trajectories.contrasts import compared_scenarios


@dataclass(frozen=True)
class ScenarioSummary:
    """An ensemble's totals and effects for the population that a round's pages open with.

    Attributes:
        headline: The ensemble, the target and the population.
        target: The incident target that the totals are of.
        totals: Each scenario's total.
        effects: The effects against the references of pipeline.yml, by scenario and reference.
    """

    headline: Headline
    target: str
    totals: Sequence[Total]
    effects: Sequence[Effect]

    @classmethod
    def of(cls, headline: Headline, results: RoundResults) -> "ScenarioSummary":
        """Pick the headline's rows from all of a round's results."""
        hub = headline.hub
        target = headline.target.name
        if headline.target.derived_prefix == CUMULATIVE:
            target = str(headline.target.incident_name)
        labels = headline.by_place[headline.place][0].labels
        population = tuple(labels[name] for name in results.dimensions)
        totals = [t for t in results.totals if (t.target, t.labels) == (target, population)]
        scenarios = [total.scenario for total in totals]
        compared = compared_scenarios(scenarios, hub.rules[headline.round_id], hub.references)
        effects = [
            effect
            for effect in results.pooled_effects
            if (effect.target, effect.labels) == (target, population)
            and effect.scenario in compared.get(effect.reference, ())
            and effect.averted[1] is not None
        ]
        return cls(headline, target, totals, effects)

    def _amount(self, effect: Effect) -> str:
        """Return an effect as a number and a percentage, as in "1,200 (13%)"."""
        number = format_estimate(effect.averted, self.headline.is_count)[1]
        percent = format_percents(effect.share_averted)[1]
        return f"{number} ({percent})" if percent else number

    def _amount_with_intervals(self, effect: Effect) -> str:
        """Return an effect as a number and a percentage, each with its confidence interval."""
        low, middle, high = format_estimate(effect.averted, self.headline.is_count)
        text = f"{middle} (95% confidence interval {low} to {high})"
        low, middle, high = format_percents(effect.share_averted)
        return f"{text}, or {middle} ({low} to {high})" if middle else text

    def _claim(self, effects: Sequence[Effect], is_only_reference: bool) -> str:
        """Return what some scenarios avert, all against one reference.

        A scenario is named the best only if its intervals lie wholly above those of all others.
        """
        name = self.headline.hub.scenario_name
        *others, best = sorted(effects, key=lambda effect: effect.averted[1] or 0)
        against = f"compared with {name(best.reference)}"
        if not others:
            return f"{against}, {name(best.scenario)} averts {self._amount_with_intervals(best)}"
        if is_only_reference and best.is_surely_above(others):
            amount = self._amount_with_intervals(best)
            return f"{against}, {name(best.scenario)} averts the most: {amount}"
        amounts = f"from {self._amount(others[0])} to {self._amount(best)}"
        return f"{against}, the other scenarios avert {amounts}"

    def _totals_in_words(self) -> str:
        """Return the one scenario's total with its interval, or else the span of the medians."""
        ordered = sorted(self.totals, key=lambda total: total.quantiles[1] or 0)
        low, least, high = format_estimate(ordered[0].quantiles, self.headline.is_count)
        most = format_estimate(ordered[-1].quantiles, self.headline.is_count)[1]
        if len(ordered) == 1:
            return f"{least} (95% interval {low} to {high})" if low and high else least
        if least == most:
            return f"about {least} in every scenario"
        return f"from {least} to {most}, depending on the scenario"

    def sentence(self) -> str:
        """Return the sentence that opens the page."""
        headline = self.headline
        place = headline.place_name(headline.place)
        subject = headline.subject + (f" in {place}" if place else "")
        end = describe_time(max(line.x[-1] for line in headline.by_place[headline.place]))
        if not any(total.quantiles[1] is not None for total in self.totals):
            return f"{subject}, projected until {end}. There is no total over that period."
        by_reference = defaultdict(list)
        for effect in self.effects:
            by_reference[effect.reference].append(effect)
        claims = [
            self._claim(effects, is_only_reference=len(by_reference) == 1)
            for _, effects in sorted(by_reference.items())
        ]
        result = "; ".join(claims) or self._totals_in_words()
        return f"{title_of_total(subject)}, projected in total until {end}: {result}."

    def table_rows(self) -> sql.Records:
        """Return a row for each effect, and one for each scenario that has none."""
        name = self.headline.hub.scenario_name
        references = {effect.reference for effect in self.effects}
        rows = []
        for total in self.totals:
            effects: list[Effect | None] = [
                effect for effect in self.effects if effect.scenario == total.scenario
            ]
            for effect in effects or [None]:
                rows.append(
                    {
                        "name": name(total.scenario),
                        "total": total,
                        "effect": effect,
                        "against": effect and name(effect.reference),
                        "is_reference": total.scenario in references,
                    }
                )
        return rows

    def template_variables(self) -> dict[str, Any]:
        """Return what the template `scenarios.html` shows."""
        headline = self.headline
        return {
            "sentence": self.sentence(),
            "is_whole": headline.is_whole,
            "ensemble": headline.ensemble.id,
            "rows": self.table_rows(),
            "n_references": len({effect.reference for effect in self.effects}),
            "has_increase": any((effect.averted[1] or 0) < 0 for effect in self.effects),
            "notes": sorted({effect.note for effect in self.effects if effect.note}),
            "is_count": headline.is_count,
        }

    def default_choices(self) -> dict[str, str]:
        """Return the menu choices that show this population, for a scenario with an effect."""
        choices = self.headline.choices(self.headline.place)
        if self.effects:
            choices[str(self.headline.hub.schema.scenario)] = self.effects[0].scenario
        return choices
