import pytest

from bayesaoa.cli.values import SETTING


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2", 2),
        ("auto", "auto"),
        ("True", True),
        ("null", None),
        ("-40,40", [-40, 40]),
        ('["tpe"]', ["tpe"]),
        ("Roof, north", "Roof, north"),
        ("", ""),
    ],
)
def test_a_settings_value_is_a_number_a_word_a_list_or_json(text, value):
    assert SETTING(f"some-name={text}") == ("some_name", value)
