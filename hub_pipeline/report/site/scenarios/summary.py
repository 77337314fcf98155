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
from hub_pipeline.report.site.scenarios.results import Effect, Interval, RoundResults, Total
from hub_pipeline.stages.trajectories.contrasts import compared_scenarios


def _negated(interval: Interval) -> Interval:
    """Return the interval of a quantity's negative, with the lower limit first again."""
    return [None if value is None else -value for value in reversed(interval)]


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

    @property
    def have_totals_the_same_models(self) -> bool:
        """Return whether every scenario's total is made of the same models."""
        return len({total.members_digest for total in self.totals}) <= 1

    def _amount(self, effect: Effect) -> str:
        """Return what a scenario averts or adds, as a number and a percentage with intervals."""
        adds = (effect.averted[1] or 0) < 0
        number, share = (
            _negated(interval) if adds else interval
            for interval in (effect.averted, effect.share_averted)
        )
        low, middle, high = format_estimate(number, self.headline.is_count)
        text = f"{middle} (95% confidence interval {low} to {high})"
        low, middle, high = format_percents(share)
        return f"{text}, or {middle} ({low} to {high})" if middle else text

    def _range(self, effects: Sequence[Effect]) -> str:
        """Return the least and the most that several scenarios avert or add, naming none."""
        all_add = all((effect.averted[1] or 0) < 0 for effect in effects)
        numbers = [_negated(one.averted) if all_add else one.averted for one in effects]
        shares = [_negated(one.share_averted) if all_add else one.share_averted for one in effects]
        least, *_, most = sorted(numbers, key=lambda interval: interval[1] or 0)
        low, high = (format_estimate(one, self.headline.is_count)[1] for one in (least, most))
        text = f"{'add' if all_add else 'avert'} from {low} to {high}"
        if any(share[1] is None for share in shares):
            return text
        least, *_, most = sorted(shares, key=lambda interval: interval[1] or 0)
        return f"{text}, or {format_percents(least)[1]} to {format_percents(most)[1]}"

    def _claim(self, effects: Sequence[Effect], is_only_reference: bool) -> str:
        """Return what some scenarios avert, all against one reference.

        A scenario is named the best only if the same models speak for all, and its intervals lie
        wholly above those of all others.
        """
        name = self.headline.hub.scenario_name
        *others, best = sorted(effects, key=lambda effect: effect.averted[1] or 0)
        against = f"compared with {name(best.reference)}"
        if not others:
            verb = "adds" if (best.averted[1] or 0) < 0 else "averts"
            return f"{against}, {name(best.scenario)} {verb} {self._amount(best)}"
        have_same_models = all(other.members == best.members for other in others)
        if is_only_reference and have_same_models and best.is_surely_above(others):
            return f"{against}, {name(best.scenario)} averts the most: {self._amount(best)}"
        return f"{against}, the other scenarios {self._range(effects)}"

    def _totals_in_words(self) -> str:
        """Return the one scenario's total with its interval, or else the span of the medians."""
        ordered = sorted(self.totals, key=lambda total: total.quantiles[1] or 0)
        low, least, high = format_estimate(ordered[0].quantiles, self.headline.is_count)
        most = format_estimate(ordered[-1].quantiles, self.headline.is_count)[1]
        if len(ordered) == 1:
            return f"{least} (95% interval {low} to {high})" if low and high else least
        if not self.have_totals_the_same_models:
            return "different models projected the scenarios, so their totals cannot be compared"
        if least == most:
            return f"about {least} in every scenario"
        return f"from {least} to {most}, depending on the scenario"

    def sentence(self) -> str:
        """Return the sentence that opens the page."""
        headline = self.headline
        place = headline.place_name(headline.place)
        units = "" if headline.is_count else headline.target.units
        subject = headline.subject + (f" ({units})" if units else "")
        subject += f" in {place}" if place else ""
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
            "rows": self.table_rows(),
            "n_references": len({effect.reference for effect in self.effects}),
            "has_increase": any((effect.averted[1] or 0) < 0 for effect in self.effects),
            "notes": sorted({effect.note for effect in self.effects if effect.note}),
            "have_same_models": self.have_totals_the_same_models,
            "lacks_effects": bool(headline.hub.references and not self.effects),
            "is_count": headline.is_count,
        }

    def default_choices(self) -> dict[str, str]:
        """Return the menu choices that show this population, for a scenario with an effect."""
        choices = self.headline.choices(self.headline.place)
        if self.effects:
            choices[str(self.headline.hub.schema.scenario)] = self.effects[0].scenario
        return choices
