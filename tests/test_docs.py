import re
from pathlib import Path

import pytest

import stonesoup_glmb_spawn

ROOT = Path(__file__).parents[1]
SAMPLES = {page.name: blocks for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
           if (blocks := re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text("utf-8")))}


@pytest.mark.parametrize("page", SAMPLES)
def test_the_samples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page == "README.md":  # It tracks the reader's own table.
        rows = [f"{frame},{50 * cell + frame % 2},{frame}"
                for frame in range(10) for cell in range(3)]
        Path("detections.csv").write_text("\n".join(["frame,x,y", *rows]))
    namespace = {"__name__": "sample"}
    for block in SAMPLES[page]:
        exec(compile(block, page, "exec"), namespace)
    assert len(namespace) > 2


def test_the_reference_lists_exactly_the_public_names():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(stonesoup_glmb_spawn.__all__)


def test_the_readme_links_to_every_page_and_to_no_other():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert linked == {page.name for page in ROOT.glob("docs/*.md")}
