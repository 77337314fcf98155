"""A metric that has a rejected file is judged here: either its other draws are whole, or not."""

from collections.abc import Collection, Sequence


def shows_what_is_missing(
    draws_by_file: Sequence[Collection[int]], unfinished: Collection[int], n_rejected: int
) -> bool:
    """Return whether a metric's rejected files can only have belonged to its unfinished draws.

    An unfinished draw alone does not show that. Say each file holds one seed of all draws, and one
    draw is unfinished for a reason of its own. The others then all lack the rejected seed, and so
    look finished. The rejected files are therefore taken to be laid out like the accepted ones.

    Args:
        draws_by_file: The draws in each accepted file.
        unfinished: The draws that lack something that other draws have.
        n_rejected: The number of rejected files.
    """
    finished_by_file = [set(draws).difference(unfinished) for draws in draws_by_file]
    finished = set().union(*finished_by_file)
    if not (finished and unfinished):
        return False
    # A draw that no rejected file touched is whole, and so are all the draws that look like it.
    some_draw_is_untouched = n_rejected * max(map(len, finished_by_file)) < len(finished)
    # Or no file holds both kinds of draw, and the unfinished ones account for the rejected files.
    are_kept_apart = all(
        len(own) in (0, len(draws))
        for own, draws in zip(finished_by_file, draws_by_file, strict=True)
    )
    return some_draw_is_untouched or (are_kept_apart and n_rejected <= len(unfinished))
