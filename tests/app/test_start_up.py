import subprocess
import sys


def test_what_a_check_by_http_imports_builds_no_model():
    modules = "kronevagt.cli.main, kronevagt.remote.sending, kronevagt.reports.formats.terminal"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "kronevagt.reports.formats.terminal" in loaded
    assert not {"kronevagt.models.fields", "numpy", "fastapi", "aiokafka"} & set(loaded)
