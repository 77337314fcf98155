"""The rows of the table `effects` are made here, for a model and for an ensemble."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hub_pipeline.common.arrays import (
    Array,
    scatter_to_matrix,
    single_array,
    to_numpy,
    with_columns,
)
from hub_pipeline.common.groups import first_rows, group_numbers, rank_within
from hub_pipeline.common.text import count_noun
from hub_pipeline.hub.rules import Rules
from hub_pipeline.hub.settings import Ensemble
from hub_pipeline.stages.trajectories.contrasts import Pairing, pair_with_references
from hub_pipeline.stages.trajectories.samples import Samples
from hub_pipeline.stats.effects import Estimate, independent_effects, paired_effects, random_effects

# Effects below this are only the rounding of equal totals.
_NO_EFFECT = 1e-9
_OPPOSITE_SIGNS = (
    "The number and the ratio point in opposite directions, as small totals weigh more in a mean "
    "of ratios."
)


def _with_estimates(
    rows: pa.Table, averted: Estimate, ratio: Estimate, notes: Sequence[str | None]
) -> pa.Table:
    """Return rows with the stored columns of an effect added. NaN and infinity become null."""
    numbers = {
        "_averted": averted.value,
        "_averted_error": averted.standard_error,
        "_ratio": ratio.value,
        "_ratio_error": ratio.standard_error,
    }
    columns = {name: pa.array(found, mask=~np.isfinite(found)) for name, found in numbers.items()}
    return with_columns(rows, **columns, _note=pa.array(notes, pa.string()))


def _have_opposite_signs(averted: Estimate, ratio: Estimate) -> list[bool]:
    """Return, for each task, whether one estimate shows a gain and the other a harm."""
    return list((averted.value * (1 - ratio.value) < -_NO_EFFECT).tolist())


def _model_note(
    has_interval: bool, has_ratio: bool, n_empty_pairs: int, has_opposite_signs: bool
) -> str | None:
    """Return the sentences that say what limits a model's effect, or None if nothing does."""
    sentences = []
    if not has_interval:
        sentences.append("One trajectory gives no confidence interval.")
    if not has_ratio:
        sentences.append(
            "There is no ratio, as some or all of the reference's trajectories total 0."
        )
    elif n_empty_pairs:
        sentences.append(
            f"The ratio leaves out {count_noun(n_empty_pairs, 'pair')} of trajectories with a "
            "total of 0 in both scenarios."
        )
    if has_opposite_signs:
        sentences.append(_OPPOSITE_SIGNS)
    return " ".join(sentences) or None


def _effects_of_pairing(pairing: Pairing) -> pa.Table:
    """Return the effects of some tasks whose trajectories are all paired in the same way."""
    n_empty_pairs = np.zeros(len(pairing.tasks), np.int64)
    if pairing.tasks["paired"][0].as_py():
        reference = pairing.reference.take(pairing.pairs[0], axis=1)
        scenario = pairing.scenario.take(pairing.pairs[1], axis=1)
        averted, ratio = paired_effects(reference, scenario)
        n_empty_pairs = np.count_nonzero((reference == 0) & (scenario == 0), axis=1)
    else:
        averted, ratio = independent_effects(pairing.reference, pairing.scenario)
    notes = map(
        _model_note,
        np.isfinite(averted.standard_error).tolist(),
        np.isfinite(ratio.value).tolist(),
        n_empty_pairs.tolist(),
        _have_opposite_signs(averted, ratio),
    )
    return _with_estimates(pairing.tasks, averted, ratio, list(notes))


def model_effects(
    totals: Samples, rules: Rules, varying: Mapping[str, Sequence[str]]
) -> Iterator[pa.Table]:
    """Yield one file's effects, for every ordered pair of its scenarios.

    Args:
        totals: The total of each of the file's trajectories.
        rules: Its round's rules.
        varying: For the file's name, the id columns that are not constant over the file.
    """
    for reference in pc.unique(totals.tasks[rules.schema.scenario]).drop_null().to_pylist():
        yield from map(
            _effects_of_pairing, pair_with_references(totals, rules, [reference], varying)
        )


def _pool_note(
    n_members: int,
    n_pooled: int,
    n_ratios: int,
    has_ratio: bool,
    is_exact: bool,
    has_opposite_signs: bool,
) -> str | None:
    """Return the sentences that say what limits a pooled effect, or None if nothing does.

    Args:
        n_members: The members that have this effect.
        n_pooled: Those of them whose outcomes averted have a confidence interval.
        n_ratios: Those of them whose ratio has one.
        has_ratio: Whether there is a pooled ratio.
        is_exact: Whether the pooled outcomes averted have a standard error of 0.
        has_opposite_signs: Whether those and the pooled ratio disagree on the direction.
    """
    sentences = []
    if n_pooled < n_members:
        left_out = count_noun(n_members - n_pooled, "member")
        sentences.append(f"The pool leaves out {left_out} with only one trajectory.")
    if n_pooled == 1:
        sentences.append("With one member, the interval leaves out how much models differ.")
    if n_pooled > 1 and is_exact:
        sentences.append("The interval has no width, as members without variance decide the pool.")
    if n_ratios < n_pooled:
        lacking = count_noun(n_pooled - n_ratios, "member")
        outcome = "The ratio leaves out" if has_ratio else "There is no ratio, because of"
        sentences.append(f"{outcome} {lacking} with reference trajectories that total 0.")
    if has_opposite_signs:
        sentences.append(_OPPOSITE_SIGNS)
    return " ".join(sentences) or None


def pooled_effects(ensemble: Ensemble, keys: Sequence[str], rows: pa.Table) -> pa.Table:
    """Pool the members' effects by a random-effects meta-analysis.

    Args:
        ensemble: The ensemble's settings, of which only `min_models` matters here.
        keys: The columns that tell one effect from another.
        rows: The members' rows of `internal.model_effects`, sorted by `keys` and then by model.
    """
    effect = group_numbers([rows[name] for name in keys], len(rows))
    member = rank_within(effect)
    n_members = np.bincount(effect)

    def matrix(column: str) -> Array:
        shape = len(n_members), n_members.max()
        return scatter_to_matrix(effect, member, to_numpy(rows[column]), shape)

    averted, between_model_sd = random_effects(matrix("_averted"), matrix("_averted_error"))
    ratio, _ = random_effects(matrix("_ratio"), matrix("_ratio_error"))
    is_pooled = ~np.isnan(matrix("_averted_error"))
    n_pooled = is_pooled.sum(axis=1)
    n_ratios = np.count_nonzero(~np.isnan(matrix("_ratio_error")), axis=1)
    averted = Estimate(*np.where(n_pooled >= ensemble.min_models, averted, np.nan))
    ratio = Estimate(*np.where(n_ratios >= ensemble.min_models, ratio, np.nan))
    notes = map(
        _pool_note,
        n_members.tolist(),
        n_pooled.tolist(),
        n_ratios.tolist(),
        np.isfinite(ratio.value).tolist(),
        (averted.standard_error == 0).tolist(),
        _have_opposite_signs(averted, ratio),
    )
    pooled = with_columns(
        rows.select(keys).take(first_rows(effect)),
        ensemble_id=ensemble.id,
        paired=~(is_pooled & (matrix("paired") == 0)).any(axis=1),
        n_models=n_pooled,
        _members=pa.ListArray.from_arrays(
            np.r_[0, n_pooled.cumsum()].astype(np.int32),
            single_array(rows["model_id"].filter(rows["_averted_error"].is_valid())),
        ),
        _between_model_sd=pa.array(
            between_model_sd, mask=np.isnan(between_model_sd) | np.isnan(averted.value)
        ),
    )
    pooled = _with_estimates(pooled, averted, ratio, list(notes))
    return pooled.filter(n_members >= ensemble.min_models)
