import os
from pathlib import Path

# Compiled code is shared by all test processes, and stays out of the user's own cache.
os.environ.setdefault("FRACX_CACHE", str(Path(__file__).parents[1] / ".fracx_cache"))
