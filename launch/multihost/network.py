"""Three hosts on a bridge. Each has its own network stack, name and /dev/shm, and its own sshd."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

HOSTS = {"host1": "10.77.0.1", "host2": "10.77.0.2", "host3": "10.77.0.3"}
SCRIPT = Path(__file__).resolve().parents[1] / "host"
WORK = Path("/run/work")
_BOOT = 'echo "$0" >/proc/sys/kernel/hostname && mount -t tmpfs shm /dev/shm && exec "$1" serve'


class Failure(Exception):
    pass


def command(line: str, *more: object) -> str:
    words = [*line.split(), *map(str, more)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=20)
    if done.returncode:
        raise Failure(f"`{' '.join(words)}` failed: {done.stderr}")
    return done.stdout


def eventually(condition: Callable[[], object], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.1)
    return True


class Network:
    def __init__(self) -> None:
        if os.getpid() != 1:
            raise Failure("start this by launch/multihost-test, which keeps it off the machine.")
        command("mount -t tmpfs work /run")
        for folder in (WORK, Path("/run/sshd")):
            folder.mkdir(0o755)
        os.chdir(WORK)
        names = [f"{address} {host}\n" for host, address in HOSTS.items()]
        (WORK / "hosts").write_text("".join(["127.0.0.1 localhost\n", *names]))
        command("mount --bind hosts /etc/hosts")
        os.environ.update(MPIDIST_KEYS=str(WORK / "keys"), MPIDIST_HOSTS=",".join(HOSTS))
        os.environ.update(MPIDIST_INTERFACE="eth0", MPIDIST_PATIENCE="8")
        command("sh", SCRIPT, "keys")
        command("ip link add bridge0 up type bridge")
        self._servers = {host: self._boot(host) for host in HOSTS}
        if not eventually(lambda: all(map(self._listens, HOSTS)), 10):
            raise Failure(f"sshd did not start: {(WORK / 'sshd.log').read_text()}")

    def start(self, ranks: int, flags: list[str], log: Path) -> subprocess.Popen[bytes]:
        """Start a job on the first host."""
        enter = f"nsenter --net --uts --ipc --mount --target {self._servers['host1']}"
        with log.open("w") as file:
            return subprocess.Popen(
                [*enter.split(), "env", f"--chdir={WORK}", SCRIPT, "run", str(ranks), *flags],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
            )

    def sent(self) -> dict[str, int]:
        """The bytes that each host has put on the bridge."""
        links = json.loads(command("ip -json -statistics link show master bridge0"))
        return {link["ifname"]: link["stats64"]["rx"]["bytes"] for link in links}

    def job_processes(self) -> list[str]:
        """What runs on the hosts, other than the servers that wait for jobs."""
        pids = {int(pid) for host in HOSTS for pid in command("ip netns pids", host).split()}
        listed = command("ps -e -o pid=,args=").splitlines()
        strays = pids - set(self._servers.values())
        return [line.strip() for line in listed if int(line.split()[0]) in strays]

    @contextmanager
    def losing(self, percent: int) -> Iterator[Callable[[], int]]:
        """Drop this share of the packets between hosts. Yields a count of those dropped."""
        rule = f"iifname eth0 numgen random mod 100 < {percent} counter drop"
        chain = f"chain lose {{ type filter hook input priority 0; {rule}; }}"
        for host in HOSTS:
            command(f"ip netns exec {host} nft", f"table ip faults {{ {chain}; }}")
        yield lambda: sum(map(self._dropped, HOSTS))
        for host in HOSTS:
            command(f"ip netns exec {host} nft delete table ip faults")

    @contextmanager
    def cut_off(self, host: str) -> Iterator[None]:
        """Take a host off the bridge. Its link stays up, so nobody is told."""
        command(f"ip link set {host} nomaster")
        yield
        command(f"ip link set {host} master bridge0")
        for each in HOSTS:
            command(f"ip -netns {each} neighbour flush all")

    def _dropped(self, host: str) -> int:
        words = command(f"ip netns exec {host} nft list table ip faults").split()
        return int(words[words.index("packets") + 1])

    def _boot(self, host: str) -> int:
        command("ip netns add", host)
        command(f"ip link add {host} up master bridge0 type veth peer name eth0 netns {host}")
        command(f"ip -netns {host} address add {HOSTS[host]}/24 dev eth0")
        for link in ("lo", "eth0"):
            command(f"ip -netns {host} link set {link} up")
        enter = f"ip netns exec {host} unshare --uts --ipc sh -c".split()
        with (WORK / "sshd.log").open("a") as log:
            return subprocess.Popen([*enter, _BOOT, host, SCRIPT], stderr=log).pid

    def _listens(self, host: str) -> bool:
        return bool(command(f"ip netns exec {host} ss --no-header --listening --tcp"))
