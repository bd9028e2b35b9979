"""`sensorgw watch`, in a pipe and in a real terminal."""

import re
import shlex
import subprocess

from rig.base import SENSORGW, assert_no_sanitizer_report, wait_for
from rig.view import FAST, SLOW, device_on, humming


class Terminal:
    """A shell in a tmux server of its own."""

    def __init__(self, path, columns=100, rows=30):
        self.path = path
        self.tmux("-f", "/dev/null", "new-session", "-d", "-x", columns, "-y", rows,
                  "env PS1='ready> ' HISTFILE= bash --norc --noediting")

    def tmux(self, *arguments):
        return subprocess.run(["tmux", "-u", "-S", self.path, *map(str, arguments)], check=True,
                              capture_output=True, encoding="utf-8").stdout

    def type(self, *keys):
        self.tmux("send-keys", *keys)

    def watch(self, daemon, environment="LC_ALL=C.UTF-8 NO_COLOR="):
        self.type(f"{environment} {shlex.join([str(SENSORGW), 'watch', '-c'])} "
                  f"{shlex.quote(str(daemon.config_path))}", "Enter")

    def wait(self, pattern, *options):
        """Returns the screen."""
        def matches():
            screen = self.tmux("capture-pane", "-p", *options)
            assert_no_sanitizer_report(screen)
            return re.search(pattern, screen, re.S) and screen
        return wait_for(matches, f"{pattern!r} on the screen", every=0.1)

    def wait_restored(self):
        wait_for(lambda: self.tmux("display", "-p", "#{alternate_on}#{cursor_flag}") == "01\n",
                 "the normal screen")
        self.type("clear; stty -a | grep -ow -e '-\\?icanon' -e '-\\?echo' | xargs echo modes",
                  "Enter")
        self.wait("modes icanon echo")

    def stop(self):
        self.tmux("kill-server")


def test_a_pipe_gets_plain_lines_and_news_of_the_daemon(rig):
    ciss = rig.ciss(row=humming)
    daemon = rig.daemon(f"devices = ( {device_on(ciss, 'main pump')} );", start=False)
    assert daemon.cli("watch", "--count", 1, check=False).returncode == 69
    watch = rig.command("watch", "-c", daemon.config_path)
    watch.wait_log("not running")
    daemon.start()
    watch.wait_log("zone=2")
    assert re.search(r'^\d{4}-\S+Z device "main pump" state=good .* acc_z=1 ', watch.log(), re.M)
    assert daemon.cli("watch", "--count", 2).stdout.count(" backlog messages=0 ") == 2
    ciss.unplug()
    watch.wait_log("acc_z=stale")
    daemon.stop()
    watch.wait_log("the daemon is away", 2)
    assert "\033" not in watch.log()


def test_it_ends_when_its_reader_does(rig):
    daemon = rig.daemon("")
    done = subprocess.run(["bash", "-c", '"$0" watch -c "$1" | head -n 1',
                           SENSORGW, daemon.config_path], capture_output=True, timeout=60)
    assert done.stderr == b"" and b"backlog" in done.stdout


def test_the_view_fits_the_terminal_and_follows_the_daemon(rig, broker):
    daemon = rig.daemon(f"""brokers = ( {{ name = "plant"; url = "{broker.url}"; }} );
        devices = ( {FAST}, {SLOW} );
        beanair = {{ broker = "plant";
          devices = ( {{ source = "pump"; mac = "0200000000000001"; mode = "streaming"; }} );
        }};""")
    terminal = rig.keep(Terminal(rig.path("tmux")))
    terminal.watch(daemon)
    terminal.wait(r"devices 2/2.*zone [A-D].*acc_x_kurt.*temp +[\d.]+ °C +[▁-█]{2}.*"
                  r"broker plant +1 of 1 links.*backlog.*q quit")
    terminal.wait("\033\\[32m", "-e")

    terminal.tmux("resize-window", "-x", 36, "-y", 5)
    terminal.wait(r"^sensorgw[^\n]*\npump +good[^\n]*\nroom +good[^\n]*\n\nq quit")
    terminal.type("End")
    terminal.wait(r"\nbacklog")
    terminal.tmux("resize-window", "-x", 1, "-y", 1)
    terminal.wait(r"^>\n$")
    terminal.tmux("resize-window", "-x", 100, "-y", 30)

    daemon.stop()
    assert "pump" not in terminal.wait("The daemon is away.*not\\s+running")
    daemon.start()
    terminal.wait("devices 2/2")
    terminal.type("q")
    terminal.wait_restored()


def test_it_keeps_to_ascii_and_no_colour_and_restores_the_terminal(rig):
    daemon = rig.daemon(f"devices = ( {SLOW.replace('room', 'Küche')} );")
    terminal = rig.keep(Terminal(rig.path("tmux")))
    terminal.watch(daemon, "LC_ALL=C NO_COLOR=1")
    screen = terminal.wait(r"K\?che +good.*temp +[\d.]+ degC.*q quit", "-e")
    assert screen.isascii() and "\033" not in screen
    terminal.type("C-z")
    terminal.wait_restored()
    terminal.type("fg", "Enter")
    terminal.wait("degC")
    terminal.type("C-c")
    terminal.wait_restored()
