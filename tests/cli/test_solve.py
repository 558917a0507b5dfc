import json

import numpy as np
import pytest
import scipy.io

from pdpalm_verify.cli import main

TABLE = "<img src=x onerror=alert(1)>,noise,y\n1,0.5,2\n2.5,-1,5\n-3,0.25,-6\n"
INFEASIBLE = "Minimize\n x\nSubject To\n a: x + y <= -1\nEnd\n"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    return [str(tmp_path / "table.csv"), "--model", "lasso", "--target", "Y", "--sigma", "1"]


def test_text_and_json(table, capsys):
    assert main(["solve", *table]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("optimal", "objective", "residuals", "<img"))
    assert "noise" not in text
    assert main(["solve", *table, "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["coefficients"] == pytest.approx({"<img src=x onerror=alert(1)>": 2 - 1 / 16.25})
    assert summary["objective"] == pytest.approx(2 - 0.5 / 16.25)


def test_the_model_that_was_taken_is_printed(table, tmp_path, capsys):
    (tmp_path / "none.lp").write_text(INFEASIBLE)
    np.savez(tmp_path / "data.npz", A=[[1.0]], b=[1.0])
    np.savez(tmp_path / "qp.npz", H=[[1.0]], f=[1.0], A=[[1.0]], b=[1.0])
    models = {
        "lasso (sigma = 1)": table,
        "linear program, minimized (CPLEX LP)": [str(tmp_path / "none.lp")],
        "basis pursuit (min ‖x‖₁ with Ax = b)": [str(tmp_path / "data.npz")],
        "quadratic program, minimized (MATLAB layout: A·x ≤ b)": [str(tmp_path / "qp.npz")],
    }
    for model, arguments in models.items():
        main(["solve", *arguments])
        assert f"model       {model}" in capsys.readouterr().out.splitlines()
        main(["solve", *arguments, "--json"])
        assert json.loads(capsys.readouterr().out)["model"] == model


def test_exit_codes(table, tmp_path, capsys):
    (tmp_path / "none.lp").write_text(INFEASIBLE)
    assert main(["solve", str(tmp_path / "none.lp"), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "infeasible"
    assert main(["solve", *table, "--max-iter", "0"]) == 1
    for bad in (["missing.csv"], [str(tmp_path)], [*table, "--tol", "nan"], [*table, "--out", "result.txt"]):
        assert main(["solve", *bad]) == 2
        assert capsys.readouterr().err.startswith("pdpalm: error: ")


def test_the_input_is_never_overwritten(tmp_path, capsys):
    np.savez(tmp_path / "data.npz", A=np.eye(2), b=np.ones(2))
    before = (tmp_path / "data.npz").read_bytes()
    assert main(["solve", str(tmp_path / "data.npz"), "--out", str(tmp_path / "data.npz")]) == 2
    assert "would overwrite the input" in capsys.readouterr().err
    assert (tmp_path / "data.npz").read_bytes() == before


def test_mat_and_html(table, tmp_path, browser_page):
    assert [main(["solve", *table, "--out", str(tmp_path / name)]) for name in ("out.mat", "out.html")] == [0, 0]
    content = scipy.io.loadmat(tmp_path / "out.mat", squeeze_me=True)
    assert (content["status"], content["version"], content["x"].size) == ("optimal", 1, 5)
    browser_page.goto((tmp_path / "out.html").as_uri())
    assert browser_page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
    assert "<img src=x onerror=alert(1)>" in browser_page.inner_text("main")
    assert browser_page.inner_text("main").count("within tolerance") == 3


def test_noise_chooses_basis_pursuit_and_only_x_is_listed(tmp_path, capsys):
    (tmp_path / "data.csv").write_text("u,v,y\n1,2,5\n")
    command = ["solve", str(tmp_path / "data.csv"), "--target", "y", "--noise"]
    assert main([*command, "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["coefficients"] == {"v": pytest.approx(2)}
    for wrong in (["-1"], ["1", "--model", "lasso"], ["1", "--sigma", "1"]):
        assert main([*command, *wrong]) == 2
    errors = capsys.readouterr().err
    assert all(text in errors for text in ("noise must be nonnegative", "noise is for the model", "sigma, intercept"))
