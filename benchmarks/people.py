"""Accuracy and CPU time with several people, with `--people all` and with no options.

python benchmarks/people.py
"""

import json
import tempfile
from pathlib import Path

from judging import SHARED, kinegraph, score_people


def main() -> None:
    for take in (SHARED / "rooms" / "couple", SHARED / "rooms" / "crowd", SHARED / "real" / "two"):
        for options in (("--people", "all"), ()):
            with tempfile.TemporaryDirectory() as out:
                usage = kinegraph("track", take, "--out", out, *options)
                print(take.name, *options, json.dumps({**score_people(Path(out), take), "cpu_s": round(usage.cpu, 1)}))


if __name__ == "__main__":
    main()
