import subprocess
import sys


def test_what_a_check_by_http_imports_builds_no_model():
    code = "import sys, kronevagt.cli.main, kronevagt.sending, kronevagt.tables; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "kronevagt.tables" in loaded
    assert not {"kronevagt.models.fields", "numpy", "fastapi", "aiokafka"} & set(loaded)
