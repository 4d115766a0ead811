import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))  # The suite's parts import each other, as they do under run.py.
