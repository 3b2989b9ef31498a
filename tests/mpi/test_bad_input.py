"""Bad input ends in exit code 2 and one message, with no traceback."""

from pathlib import Path

import pytest
from mpi.jobs import python

pytestmark = pytest.mark.mpirun
FILES = {
    "apart.edges": "0 1\n2 3\n",
    "three.edges": "0 1\n1 2\n",
    "bad.toml": "max_itr = 5\n",
    "uneven.py": "from mpidist import LocalProblem\n"
    "def build(agent): return LocalProblem([0.0] * (agent.rank + 1), lambda x: x @ x)\n",
}


def assert_refused(job, cause):
    assert job.code == 2, str(job)
    assert len(job.complaints) == 1, str(job)
    assert cause in job.complaints[0]
    assert "Traceback" not in job.errors
    assert not job.output


@pytest.mark.parametrize(
    ("ranks", "flags", "cause"),
    [
        (4, "--graph apart.edges", "not connected"),
        (2, "--graph three.edges", "the graph has 3 nodes, but the job has 2 ranks"),
        (1, "--graph three.edges", "mpirun is mismatched"),
        (2, "--problem uneven.py", "unequal dimensions"),
        (2, "--max-itr 5", "Did you mean --max-iter?"),
        (2, "bad.toml", "bad.toml: unknown setting 'max_itr'"),
        (2, "--out three.edges", "cannot write to three.edges"),
    ],
)
def test_on_all_ranks(ranks, flags, cause, run):
    for name, text in FILES.items():
        Path(name).write_text(text)
    assert_refused(run(ranks, flags), cause)


def test_ranks_that_read_different_graphs(launch):
    words = [*python(2, "-m mpidist --graph ring"), ":", *python(1, "-m mpidist --graph path")]
    assert_refused(launch(words).wait(), "different graphs: that of rank 2")
