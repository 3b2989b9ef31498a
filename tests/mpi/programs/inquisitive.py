"""The main job, with a record of the data files that each rank opens and of its BLAS threads."""

import json
import os
import sys
from pathlib import Path

from threadpoolctl import threadpool_info

from mpidist.cli.main import main
from mpidist.models import MODELS

opened = set()


def note(event, arguments):
    if event == "open" and os.path.basename(str(arguments[0])).startswith("part-"):
        opened.add(os.path.basename(arguments[0]))


def build(agent):
    facts["rank"] = agent.rank
    facts["threads"] = [pool["num_threads"] for pool in threadpool_info()]
    return MODELS["localization"].build(agent)


facts = {"threads_before": [pool["num_threads"] for pool in threadpool_info()]}
sys.addaudithook(note)
code = main(["--problem", "__main__:build", *sys.argv[1:]])
Path(f"facts-{facts['rank']}.json").write_text(json.dumps(facts | {"opened": sorted(opened)}))
sys.exit(code)
