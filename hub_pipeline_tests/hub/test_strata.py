import pytest

from hub_pipeline.hub.strata import may_form_a_total, tilings


@pytest.mark.parametrize(
    ("whole", "labels", "expected"),
    [
        ("0-0.99", "0-0.49 0.5-0.99 0-4", ["0-0.49 0.5-0.99"]),
        ("1-4", "1-1.99 2-4 1-4", ["1-1.99 2-4"]),
        ("5-64", "5-17 18-49 50-64 18-64 18-130", ["5-17 18-64", "5-17 18-49 50-64"]),
        ("65-130", "65-74 75+", ["65-74 75+"]),
        ("0-130", "0-4 65-130", []),
        ("0-10", "0-5 5-10", []),
        ("0-17", "0-4 5-19", []),
        ("5-17", "5-9 9-5 10-16 unknown", []),
        ("overall", "0-64 65+", []),
    ],
)
def test_age_groups_must_tile_a_span_exactly(whole, labels, expected):
    assert [" ".join(parts) for parts in tilings(whole, labels.split())] == expected


def test_many_possible_tilings_give_the_coarsest():
    labels = [f"{n}-{n + width - 1}" for width in (1, 5) for n in range(0, 100, width)]
    assert len(tilings("0-99", labels)[0]) == 20


@pytest.mark.parametrize(
    ("groups", "expected"),
    [("a b", True), ("a", False), ("0-17 18+", True), ("0-4 65+", False), ("0-4 0-17 18+", False)],
)
def test_a_total_needs_two_groups_whose_ages_join(groups, expected):
    assert may_form_a_total(groups.split()) == expected
