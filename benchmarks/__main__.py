"""python -m benchmarks [NAME...]"""

import sys
from importlib import import_module

NAMES = ("engine", "matching", "reading", "overhead", "scale", "programme", "what_if", "addresses", "report", "cluster")

if __name__ == "__main__":  # Dask's workers import this module too
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name}", flush=True)
        import_module(f"benchmarks.{name}").main()
