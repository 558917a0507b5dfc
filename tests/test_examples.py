"""The examples, and the code in the README and the tutorial, run as a user would run them."""

import re
import runpy

import matplotlib as mpl
import numpy as np
import pytest
from sklearn.svm import SVC
from support import ROOT

mpl.use("Agg")


def support_vectors_match(names):
    theirs = SVC(kernel="linear", tol=1e-9).fit(names["points"], names["labels"])
    return np.allclose(names["w"], theirs.coef_[0], atol=1e-5) and set(np.flatnonzero(names["supporting"])) == set(
        theirs.support_
    )


def finds_the_spikes_to_the_noise(names):
    largest = np.argsort(np.abs(names["recovered"]))[-names["count"] :]
    noise_share = np.linalg.norm(names["noise"]) / np.linalg.norm(names["sample"] @ names["spikes"])
    return set(largest) == set(names["places"]) and names["error"] < 2 * noise_share


CHECKS = {
    "compressed_sensing": lambda names: names["error"] < 1e-7,
    "fourier_sampling": finds_the_spikes_to_the_noise,
    "matrix_completion": lambda names: names["error"] < 1e-6,
    "total_variation": lambda names: names["error"] < 0.2,
    "deblurring": lambda names: names["error"] < 0.5,
    "inpainting": lambda names: names["error"] < 0.2,
    "tomography": lambda names: names["error"] < 0.5,
    "mri": lambda names: names["error"] < 0.5,
    "lasso_path": lambda names: names["order"][:4] == ["bmi", "s5", "bp", "s3"],
    "robust_pca": lambda names: names["error"] < 0.02,
    "group_lasso": lambda names: list(names["chosen"]) == [7, 23, 41] and names["error"] < 0.1,
    "noisy_pursuit": lambda names: names["error"] < 0.05,
    "sparse_logistic": lambda names: names["error"] < 0.03 and np.count_nonzero(names["weights"]) < 20,
    "linear_svm": support_vectors_match,
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples/solve").glob("*.py")), ids=lambda path: path.stem)
def test_an_example_gets_its_answer_and_draws_it(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(path))
    assert CHECKS[path.stem](names)
    assert "result" not in names or names["result"].status == "optimal"
    assert (tmp_path / f"{path.stem}.png").stat().st_size > 5000


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/interfaces.md"])
def test_a_pages_code_prints_what_its_comments_say(page, tmp_path, monkeypatch, capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL))
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path("page.py")
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^):]+)\)", page.read_text(encoding="utf-8"))]
    assert links
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), f"{page.name}: {link}"
        assert not anchor or anchor in anchors_of(target), f"{page.name}: {link}"
