"""`labels=` is checked against the data, and kept where every result can reach it."""

import pytest

from manova_rm import from_summary

from .advice import refusal
from .frames import fit_rm, long_frame


def test_labels_are_kept_by_the_text_of_their_keys_and_change_no_table():
    labels = {"y": "Mood", "group": "Arm", "control": "Placebo", 6.0: "Week 6", "z": "Unused"}
    fit = fit_rm(long_frame(), labels=labels)
    assert fit._analysis.layout.labels == {
        "y": "Mood",
        "group": "Arm",
        "control": "Placebo",
        "6": "Week 6",
        "z": "Unused",
    }
    assert fit.table.equals(fit_rm(long_frame()).table)


def test_labels_of_a_summary():
    fit = from_summary([[1], [2]], [1, 1], 9, labels={"y1": "Mood", 2: "B"}, n_resamples=99)
    assert fit._analysis.layout.labels == {"y1": "Mood", "2": "B"}


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({"contrl": "Placebo"}, "Did you mean 'control'?"),
        ({3: "Three"}, "'3' is no column"),  # an id is no level
        ({"group": {"control": "Placebo"}}, "dict from names to text"),
        (["Mood"], "dict from names to text"),
        ({"control": "treated"}, "two levels of 'group' the same text"),
    ],
)
def test_labels_that_cannot_be_used(labels, expected):
    assert expected in refusal(fit_rm, long_frame(), labels=labels)


def test_a_code_of_two_factors_gets_no_label():
    data = long_frame().assign(group=lambda d: d["group"].map({"control": 0, "treated": 6}))
    assert "each of 'group', 'time'" in refusal(fit_rm, data, labels={0: "Placebo", 6: "Drug"})
