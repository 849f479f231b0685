"""Presses Tab in real shells."""

import os
import pty
import re
import select
import shutil
import subprocess

import pytest

# What is typed before Tab, and the line that it must become.
LINES = {
    "contourtools thi": "contourtools thinplate",
    "contourtools --completion z": "contourtools --completion zsh",
    "contourtools thinplate --spr": "contourtools thinplate --springs",
    "contourtools viewshed --no-c": "contourtools viewshed --no-curvature",
    "contourtools viewshed --method r": "contourtools viewshed --method ring",
    "contourtools viewshed --method=e": "contourtools viewshed --method=exact",
    "contourtools mic ri": "contourtools mic ridge.pgm",
    "contourtools render -v --over ri": "contourtools render -v --over ridge.pgm",
    "contourtools smooth --passes ri": "contourtools smooth --passes ri",
    "drainage --result ba": "drainage --result basins",
    "mic ridge.pgm | smooth --int": "mic ridge.pgm | smooth --interpolate",
    "mic -o ri": "mic -o ridge.pgm",
}
# Each shell, and how it loads the script and makes Ctrl-T show the line between << and >>.
SHELLS = {
    "bash": ("bash --norc -i", r"""source ./script; bind -x '"\C-t": printf "<%s>" "<$READLINE_LINE>"'"""),
    "zsh": (
        "zsh -f -i",
        """autoload compinit; compinit -uD; source ./script; show() { printf "<%s>" "<$BUFFER>" }; zle -N show; """
        "bindkey -e; bindkey ^T show",
    ),
    "fish": ("fish --no-config -i", r"""source ./script; bind \ct 'printf "<%s>" "<"(commandline)">"'"""),
}


def shown_after(keys, screen):
    os.write(screen, keys.encode())
    text = ""
    while not (line := re.search(r"<<([^<>]*)>>", text)):
        assert select.select([screen], [], [], 30)[0], text
        text += os.read(screen, 65536).decode(errors="replace")
    return line[1].rstrip(" =")


@pytest.mark.parametrize("name", SHELLS)
def test_tab_completes_commands_options_choices_and_files(name, shell, tmp_path):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    shell(f"touch ridge.pgm; contourtools --completion {name} > script")
    command, setup = SHELLS[name]
    screen, terminal = pty.openpty()
    bare = {"HOME": str(tmp_path), "TERM": "dumb", "PATH": shell.environment["PATH"]}
    with subprocess.Popen(
        command.split(), cwd=tmp_path, env=bare, preexec_fn=lambda: os.login_tty(terminal)
    ) as process:
        try:
            assert shown_after(f"{setup}; printf '<%s>' '<ready>'\n", screen) == "ready"
            assert {typed: shown_after(f"\x15{typed}\t\x14", screen) for typed in LINES} == LINES
        finally:
            process.kill()
            os.close(screen), os.close(terminal)


def test_another_program_of_a_commands_name_keeps_its_own_completion(shell):
    script = shell("touch convert; chmod +x convert; PATH=$PWD:$PATH contourtools --completion bash").decode()
    names = re.findall(r"(?m)^ *complete .* (\S+)$", script)
    assert "mic" in names and "convert" not in names
