import contextlib

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from uwflow import InputError
from uwflow.graph.files import yaml_file
from uwflow.graph.stages.parameters import expand_range


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("no", "no"),
        ("010", 10),
        ("12:30", "12:30"),
        ("'7'", "7"),
        ("True", True),
        ("~", None),
    ],
)
def test_scalars_are_those_of_yaml_1_2(text, value):
    found = yaml_file.parse(f"key: {text}", "f")["key"]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("50:200:50", [50, 100, 150, 200]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("3:0:-2", [3, 1]),
        ("1:2", None),
    ],
)
def test_a_range_includes_both_ends(text, numbers):
    assert expand_range(text) == numbers


leaves = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("ab c:#é'\n")
documents = st.recursive(
    leaves, lambda inner: st.lists(inner) | st.dictionaries(st.text("abc", min_size=1), inner), max_leaves=8
)


@given(documents)
def test_what_pyyaml_writes_is_read_back(document):
    assert yaml_file.parse(yaml.safe_dump(document), "f") == document


@given(documents, st.integers(0, 200), st.binary(max_size=3))
def test_a_corrupted_file_is_read_or_refused(document, place, junk):
    content = yaml.safe_dump(document).encode()
    with contextlib.suppress(InputError):
        parsed = yaml_file.parse(yaml_file.decode(content[:place] + junk + content[place + 1 :], "f"), "f")
        assert isinstance(parsed, dict | list | str | int | float | None)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('a: "10~km"', "10~km"),
        ("a:~'~it''s~'~#~why", "~it's~"),
        ('a: &name !!str "é𝄞~\\t~"', "é𝄞~\t~"),
        ('a: ["𝄞",~"x~y",~3]', ["𝄞", "x~y", 3]),
        ('a:\r\n~~"b~c":~1\r\n~ d: 2', {"b~c": 1, "d": 2}),
        ('a: "one~two\n~~three~four"', "one~two three~four"),
        ("a: |~#~why\n~~one~two\n~~~three~\n\nb: 1", "one~two\n~three~\n"),
        ("a: >-\n  one~two\n  three", "one~two three"),
        ("a:\n  b: |+2\n     one~\n    ~two\n\n", {"b": " one~\n~two\n\n"}),
        ("a: |\n~~\nb: 1", ""),
        ("a: one~two", "one two"),
    ],
)
def test_a_no_break_space_is_a_space_except_in_quoted_and_block_text(tmp_path, text, value):
    (tmp_path / "f.yaml").write_bytes(text.replace("~", "\xa0").encode())
    found = yaml_file.parse(yaml_file.read_text(tmp_path / "f.yaml"), "f")["a"]
    assert repr(found) == repr(value).replace("~", r"\xa0")


@given(st.lists(st.text("a \xa0'\"#:\n", max_size=12).map("x{}".format)), st.sampled_from("'\"|>"))
def test_text_with_no_break_spaces_is_read_as_pyyaml_reads_it(texts, style):
    texts = [text.replace("\n\xa0", "\nx\xa0") for text in texts]
    written = yaml.safe_dump({"a": {"b": texts}}, default_style=style, allow_unicode=True)
    assert yaml_file.parse(written, "f") == yaml.safe_load(written)


def test_a_pasted_markdown_fence_is_named():
    with pytest.raises(InputError, match=r"f:1: .* Remove the lines of backticks"):
        yaml_file.parse("```yaml\na: 1\n```\n", "f")
