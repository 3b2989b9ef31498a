"""The multi-host test. launch/multihost-test starts it, inside namespaces of its own.

Six ranks sit on a ring and are dealt to three hosts in turn, so every link joins two hosts.
"""

import json
import os
import re
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import fit
import numpy as np
from network import HOSTS, WORK, Failure, Network, eventually
from scipy.optimize import NonlinearConstraint, minimize

RANKS = 6
JOB_SECONDS = 150
STALL_SECONDS = 3
SENSORS = np.array(  # x, y, range, noise; the source is at (1.5, 1)
    [
        [0.0, 2.0, 1.85, 0.2],
        [2.5, 2.0, 1.35, 0.2],
        [2.5, -1.0, 2.30, 0.3],
        [-1.0, -0.5, 2.85, 0.3],
        [1.0, 3.0, 2.10, 0.1],
        [3.5, 0.5, 2.00, 0.2],
    ]
)


@dataclass(frozen=True)
class Job:
    flags: str
    answer: np.ndarray


def localization(options: str = "") -> Job:
    np.savetxt("sensors.csv", SENSORS, "%g", ",", header="x,y,range,noise", comments="")
    places, ranges, noise = SENSORS[:, :2], SENSORS[:, 2], SENSORS[:, 3]
    rings = NonlinearConstraint(
        lambda x: np.linalg.norm(x - places, axis=1), ranges - noise, ranges + noise
    )
    central = minimize(lambda x: x @ x, [1.5, 1.0], method="SLSQP", constraints=rings, tol=1e-12)
    return Job(f"--problem localization --data sensors.csv --algorithm asymm {options}", central.x)


def least_squares(algorithm: str, dim: int) -> Job:
    matrices, targets = zip(*(fit.rows(rank, dim) for rank in range(RANKS)), strict=True)
    answer = np.linalg.lstsq(np.vstack(matrices), np.concatenate(targets))[0]
    Path("fit.py").write_text(Path(fit.__file__).read_text())
    return Job(f"--problem fit.py --param dim={dim} --algorithm {algorithm}", answer)


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise Failure(otherwise)


def start(network: Network, job: Job, out: str, flags: str) -> subprocess.Popen[bytes]:
    words = f"{job.flags} --graph ring --out {out} {flags}".split()
    return network.start(RANKS, words, WORK / "job.log")


def finish(network: Network, process: subprocess.Popen[bytes], code: int, seconds: float) -> None:
    expect(eventually(lambda: process.poll() is not None, seconds), f"no end in {seconds} s")
    expect(process.returncode == code, f"exit code {process.returncode}, not {code}")
    eventually(lambda: not network.job_processes(), 45)
    expect(not (left := network.job_processes()), "left hanging:\n" + "\n".join(left))


def solve(network: Network, job: Job, out: str, flags: str = "") -> dict:
    """Run a job to its end. Checks each agent's answer, and that its messages took the bridge."""
    before = network.sent()
    finish(network, start(network, job, out, flags), 0, JOB_SECONDS)
    carried = {host: total - before[host] for host, total in network.sent().items()}
    result = json.loads(Path(out, "result.json").read_text())
    expect(result["status"] == "converged", f"status {result['status']}")
    error = np.abs(np.load(Path(out, "solution.npz"))["agents_x"] - job.answer).max()
    expect(error < 1e-5, f"an agent is {error:.1e} from the answer")
    placed = [agent["host"] for agent in result["agents"]]
    expect(placed == [*HOSTS, *HOSTS], f"the ranks ran on {placed}")
    payload = dict.fromkeys(HOSTS, 0)
    for agent in result["agents"]:
        payload[agent["host"]] += agent["bytes_sent"]
    if "--resume" not in flags:  # a resumed agent's count includes the earlier run
        expect(
            all(carried[host] >= payload[host] > 0 for host in HOSTS),
            f"the agents sent {payload} bytes, but the bridge carried only {carried}",
        )
    print(
        f"  {result['algorithm']}: {result['iterations']} iterations in {result['seconds']:.1f} s, "
        f"error {error:.0e}; the agents sent {sum(payload.values()):,} bytes, "
        f"the bridge carried {sum(carried.values()):,}"
    )
    return result


def sound_network(network: Network) -> None:
    solve(network, localization(), "asymm")
    # Long vectors, so that the messages far outweigh what ssh and mpirun send.
    solve(network, least_squares("gradient-tracking", 300), "rounds")


def packet_loss(network: Network) -> None:
    for out, job in (("lossy-asymm", localization()), ("lossy-rounds", least_squares("admm", 2))):
        with network.losing(5) as dropped:
            solve(network, job, out)
            expect(dropped() > 0, "no packet was dropped")
            print(f"  {dropped()} packets were dropped")


def partition_and_resume(network: Network) -> None:
    job = least_squares("gradient-tracking", 2)
    Path("brake").touch()
    process = start(network, job, "cut", f"--checkpoint-every 0.5 --stall-timeout {STALL_SECONDS}")
    folders = [Path(f"cut/checkpoints/rank-{rank}") for rank in range(RANKS)]
    saved = eventually(lambda: all(any(each.glob("cut-*.npz")) for each in folders), 60)
    expect(saved and process.poll() is None, "the job was not running with a checkpoint in hand")
    with network.cut_off("host3"):
        finish(network, process, 1, STALL_SECONDS + 45)
    said = re.search(r"rank [25] on host host3 fell silent.*", Path("job.log").read_text())
    expect(said, "no message names a rank on host3 as silent")
    print(f"  {said[0]}")
    Path("brake").unlink()
    notes = solve(network, job, "cut", "--resume")["notes"]
    expect(any("resuming from" in note for note in notes), f"it did not resume: {notes}")


def main() -> int:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # process 1 would ignore them
        signal.signal(number, lambda caught, frame: os._exit(128 + caught))
    try:
        network = Network()
        for scenario in (sound_network, packet_loss, partition_and_resume):
            print(scenario.__name__.replace("_", " "))
            began = time.monotonic()
            scenario(network)
            print(f"  ok, in {time.monotonic() - began:.0f} s")
    except Failure as failure:
        log = WORK / "job.log"
        print(f"{log.read_text() if log.exists() else ''}multi-host test FAILED: {failure}")
        return 1
    print("multi-host test passed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
