import shutil
import subprocess
import sys

from support import ROOT


def test_a_wheel_works_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("kernels", "pdpalm_verify"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source], check=True)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "bin",
        "pdpalm_kernels",
        "pdpalm_verify",
    }

    script = f"""if True:
        import sys
        sys.path.insert(0, {str(site)!r})
        import pdpalm_kernels, pdpalm_verify as pv
        assert all(package.__file__.startswith(sys.path[0]) for package in (pv, pdpalm_kernels))
        pv.verify(pv.LinearizedALM(), 2, claims=["definite"], accepts=pv.Accepts(functions="L1", sets=[])).write("out")
    """
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert "<style>:root" in (tmp_path / "out" / "index.html").read_text()
