"""A frame that prints like a result is still a DataFrame."""

import copy
import io
import pickle

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from manova_rm._report.render.document import Heading, Paragraph
from manova_rm._report.render.frames import result_frame


def plain():
    frame = pd.DataFrame({"x": [1.5, 2.5], "p": [0.25, 0.5]}, pd.Index(["a", "b"], name="term"))
    frame.attrs["resampling"] = "wild"
    return frame


def shown():
    return result_frame(plain(), lambda: [Heading("Ours"), Paragraph("Advice", advice=True)])


def test_it_prints_its_blocks_and_exports_no_advice():
    frame = shown()
    texts = [str(frame), repr(frame), frame._repr_html_()]
    texts += [frame.to_html(), frame.to_latex(), frame.to_markdown()]
    assert all("Ours" in text for text in texts)
    assert ["Advice" in text for text in texts] == [True, True, True, False, False, False]


def test_nothing_is_described_until_it_is_shown():
    assert result_frame(plain(), lambda: 1 / 0).loc["a", "x"] == 1.5


def test_it_equals_a_plain_frame():
    assert_frame_equal(shown(), plain())
    assert_frame_equal(plain(), shown(), check_frame_type=False)
    assert not isinstance(plain(), type(shown()))
    assert shown().attrs == plain().attrs


@pytest.mark.parametrize(
    "derive",
    [
        lambda f: f.iloc[:1],
        lambda f: f[["p"]],
        lambda f: f * 2,
        lambda f: plain() + f,
        lambda f: f.T,
        lambda f: f.copy(),
        lambda f: f.round(0),
        lambda f: f.reset_index(),
        lambda f: f.groupby("term").mean(),
        lambda f: f.merge(f, on="x"),
        lambda f: pd.concat([f, f]),
        copy.copy,
        copy.deepcopy,
        lambda f: pickle.loads(pickle.dumps(f)),
    ],
)
def test_what_is_derived_is_what_pandas_derives(derive):
    ours, theirs = derive(shown()), derive(plain())
    assert type(ours) is pd.DataFrame
    assert_frame_equal(ours, theirs)
    assert ours.attrs == theirs.attrs


def test_it_is_compared_with_a_plain_frame_or_another_result():
    assert_frame_equal(shown().compare(shown().round(0)), plain().compare(plain().round(0)))
    assert shown().compare(shown()).empty


def test_a_pickle_opens_without_the_package():
    assert b"manova_rm" not in pickle.dumps(shown())


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.loc.__setitem__(("a", "p"), 0.75),
        lambda f: f.__setitem__("q", 1),
        lambda f: f.__imul__(2),
        lambda f: f.pop("x"),
        lambda f: f.sort_values("x", ascending=False, inplace=True),
        lambda f: f.rename(index={"a": "c"}, inplace=True),
        lambda f: f.rename(columns={"x": "y"}, inplace=True),
        lambda f: setattr(f.index, "name", "effect"),
    ],
)
@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_a_changed_frame_prints_its_new_contents(change):
    ours, theirs = shown(), plain()
    repr(ours)
    change(ours)
    change(theirs)
    assert repr(ours) == repr(theirs)
    assert ours._repr_html_() == theirs._repr_html_()
    assert ours.to_html() == theirs.to_html()


def test_a_change_does_not_reach_the_source():
    source = plain()
    frame = result_frame(source, list)
    frame.iloc[0, 0] = 9
    assert_frame_equal(source, plain())


@pytest.mark.parametrize("method", ["to_latex", "to_html", "to_markdown", "to_string"])
def test_the_arguments_of_pandas_keep_their_meaning(method):
    expected = getattr(plain(), method)(index=False)
    assert getattr(shown(), method)(index=False) == expected
    buffer = io.StringIO()
    getattr(shown(), method)(buffer, index=False)
    assert buffer.getvalue() == expected
