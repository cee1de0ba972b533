import re
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]
SETUP = ConfigParser()
SETUP.read(ROOT / "setup.cfg")
EXTRAS = {name: set(text.splitlines()) - {""}
          for name, text in SETUP["options.extras_require"].items()}
FEATURES = EXTRAS.keys() - {"all", "test", "docs", "lint", "benchmark"}
SOURCE = "".join(path.read_text("utf-8") for path in ROOT.glob("stonesoup_glmb_spawn/**/*.py"))


def test_all_installs_every_optional_feature():
    assert EXTRAS["all"] == set().union(*(EXTRAS[name] for name in FEATURES))


def test_each_feature_has_a_message_that_names_its_extra():
    named = re.findall(r'raise missing_extra\(f?"[^"]+",\s+"(\w+)"\)', SOURCE)
    assert set(named) == FEATURES
    assert SOURCE.count("pip install") == 1
