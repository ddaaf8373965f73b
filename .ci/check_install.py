"""Install the project outside the checkout, as users do, and run the README's examples."""

import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
CORE_EXAMPLES = [code for code in EXAMPLES if "sktime" not in code and "darts" not in code]
PACKAGES = {
    "aci_forecast",
    *(
        f"aci_forecast_{name}"
        for name in ("sktime", "darts", "function", "chronos", "dask", "spark")
    ),
}
WITHOUT_EXTRAS = """
import aci_forecast as af
try:
    from aci_forecast_darts import AdaptiveConformalModel
except ImportError as error:
    assert "aci-forecast[darts]" in str(error), error
else:
    raise SystemExit("darts was installed without its extra")
"""

with tempfile.TemporaryDirectory() as folder:

    def _run(*command):
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    _run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    (wheel,) = Path(folder).glob("*.whl")
    tops = {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == PACKAGES, tops
    assert 0 < len(CORE_EXAMPLES) < len(EXAMPLES)

    _run(sys.executable, "-m", "venv", "env")
    python = Path(folder, "env/bin/python")
    for requirement, examples in (
        (str(wheel), [*CORE_EXAMPLES, WITHOUT_EXTRAS]),
        (f"{wheel}[sktime,darts]", EXAMPLES),
        (f"git+{ROOT.as_uri()}", EXAMPLES),  # The frameworks are there by now.
    ):
        _run(python, "-m", "pip", "install", requirement)
        for code in examples:
            _run(python, "-c", code)
        _run(python, "-m", "pip", "uninstall", "--yes", "aci-forecast")
        print(f"{len(examples)} examples ran after installing {requirement}")
