"""Launches on the three nodes that tools/test-nodes pretends."""

import contextlib
import os
import shlex
import socket
import subprocess
from pathlib import Path

import pytest

from tests import launch

on_pretended_nodes = [
    pytest.mark.nodes,
    pytest.mark.skipif(
        socket.gethostname() != "node1" or not Path("/run/pretend-nodes").exists(),
        reason="tools/test-nodes runs these",
    ),
]


def spanning(ranks_by_node, *program, options=()):
    """The command for `python *program`, with so many ranks on node1, node2 and so on."""
    hosts = ",".join(f"node{n}:{ranks}" for n, ranks in enumerate(ranks_by_node, 1))
    mpirun, *rest = launch.command(*program, ranks=sum(ranks_by_node))
    return [mpirun, "--host", hosts, *options, *rest]


def flexmpi_on(ranks_by_node, *words, options=(), **settings):
    """The settings are those of `launch.run`."""
    return launch.run(spanning(ranks_by_node, "-m", "flexmpi", *words, options=options), **settings)


def on(node, *words):
    """Run a command there, and return what it prints."""
    return subprocess.run(
        ["ssh", node, shlex.join(map(str, words))], check=True, capture_output=True, text=True, cwd="/"
    ).stdout


def launched_on(node):
    """The processes of a node, but for the one that keeps it in being."""
    keeper = int(Path("/run/pretend-nodes", node, "pid").read_text())
    namespace = os.readlink(f"/proc/{keeper}/ns/uts")
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # it has ended
            if os.readlink(process / "ns/uts") == namespace and int(process.name) != keeper:
                found.append(int(process.name))
    return found


def refusal(done):
    """The one message of a launch that was refused."""
    messages = [line for line in done.stderr.splitlines() if line.startswith("flexmpi: error")]
    assert (done.returncode, len(messages)) == (2, 1), done.stderr
    assert "Traceback" not in done.stderr
    return messages[0]
