"""Replays a Dockerfile with no Docker engine.

A folder stands for the root of each stage, and starts empty but for a Python. The absolute paths
of the instructions are moved into it, and commands get no variable of ours but those of pip.
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from tests.support import needs

_IMAGE_PATH = re.compile(r"(?<![\w./])/(?=(?:app|opt|src)\b)")
_INDEX_VARIABLE = re.compile(r"PIP_\w+|(https?|no)_proxy|SSL_CERT_\w+", re.I)
_UNPRIVILEGED = 65534


@dataclass
class Stage:
    root: Path
    env: dict
    workdir: Path
    user: tuple = (0, 0)
    declared: dict = field(default_factory=dict)  # CMD, EXPOSE and HEALTHCHECK

    def inside(self, text):
        return _IMAGE_PATH.sub(f"{self.root}/", text)

    def command(self, words, env=None):
        """The command line that runs `words` as the container would."""
        variables = [f"{name}={value}" for name, value in (self.env | (env or {})).items()]
        return [*_as_user(*self.user), "env", "-i", f"--chdir={self.workdir}", *variables, *words]


def build(context, folder):
    """The last stage. Each is built at the same path, and moved away when the next begins."""
    folder.chmod(0o755)
    root, finished, stage, name = folder / "root", {}, None, None
    ignored = (context / ".dockerignore").read_text().split()
    for word, rest in _instructions(context / "Dockerfile"):
        if word == "FROM":
            if stage:
                finished[name] = root.rename(folder / f"stage-{name}")
            version, name = re.fullmatch(r"python:([\d.]+)-slim(?: AS (\w+))?", rest).groups()
            (root / "bin").mkdir(parents=True)
            (root / "bin" / "python").symlink_to(_python(version))
            stage = Stage(root, {"PATH": f"{root}/bin:/usr/bin:/bin", "LANG": "C.UTF-8"}, root)
        elif word == "WORKDIR":
            stage.workdir = root / rest.lstrip("/")
            stage.workdir.mkdir(parents=True, exist_ok=True)
        elif word == "COPY":
            *sources, target = shlex.split(rest)
            if sources[0].startswith("--from="):
                origin = finished[sources.pop(0).removeprefix("--from=")]
            else:
                origin = context
                assert all(f"!{source}" in ignored for source in sources), ".dockerignore"
            for source in sources:
                _copy(origin / source.lstrip("/"), stage.workdir / stage.inside(target))
        elif word == "RUN":
            _run(stage, rest)
        elif word == "ENV":
            for key, value in (pair.split("=", 1) for pair in shlex.split(rest)):
                stage.env[key] = stage.inside(value).replace("$PATH", stage.env["PATH"])
        elif word == "USER":
            stage.user = tuple(map(int, rest.split(":")))
        else:
            assert word in ("CMD", "EXPOSE", "HEALTHCHECK"), f"{word} cannot be replayed"
            stage.declared[word] = json.loads(rest.partition("CMD ")[2] or rest)
    return stage


def _instructions(path):
    lines = path.read_text().replace("\\\n", " ").splitlines()
    return [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]


def _copy(source, target):
    if source.is_dir():
        shutil.copytree(source, target, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        shutil.copy(source, target)


def _run(stage, script):
    index = {name: text for name, text in os.environ.items() if _INDEX_VARIABLE.fullmatch(name)}
    # Most of an install's time would go into byte code. pip takes this variable's 0 for "do not".
    index |= {"HOME": str(Path.home()), "PIP_COMPILE": "0"}
    command = stage.command(["sh", "-c", stage.inside(script)], index)
    done = subprocess.run(command, capture_output=True, text=True, umask=0o022)
    if done.returncode and "NewConnectionError" in done.stderr:
        needs.missing("pip cannot reach its index")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr


def _python(version):
    """That of the image if there is one here, and in any case one that every user may run."""
    probe = "import ensurepip, sys; assert sys.version_info >= (3, 11); print(sys.executable)"
    for name in (f"python{version}", sys._base_executable, "/usr/bin/python3"):
        command = [*_as_user(_UNPRIVILEGED, _UNPRIVILEGED), "env", "--chdir=/", name, "-c", probe]
        with contextlib.suppress(subprocess.CalledProcessError):
            return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return needs.missing("there is no Python with venv that an unprivileged user may run")


def _as_user(user, group):
    if user == 0 or os.geteuid() != 0:
        return []
    return [needs.program("setpriv"), f"--reuid={user}", f"--regid={group}", "--clear-groups"]
