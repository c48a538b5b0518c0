import re

from forecaster.config import Config, load_config
from tests.support.settings_reference import PAGE, page


def test_the_page_is_current():
    assert PAGE.read_text("utf-8") == page(), "run: python -m tests.support.settings_reference"


def test_the_page_has_every_key_of_the_models():
    schema = Config.model_json_schema()
    keys = {key for section in [schema, *schema["$defs"].values()] for key in section.get("properties", {})}
    rows, tables = (re.findall(form, page()) for form in (r"(?m)^\| `(\w+)` \|", r"(?m)^## `.*?(\w+)\]+`"))
    assert keys == {*rows, *tables}


def test_its_example_loads(tmp_path):
    (tmp_path / "example.toml").write_text(re.search(r"(?s)```toml\n(.+?)```", page())[1])
    assert load_config(tmp_path / "example.toml").sites[0].sources
