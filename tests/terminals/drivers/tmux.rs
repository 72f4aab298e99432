//! A pane of tmux, whose client is in a real xterm. Keys, pastes and the mouse pass through both.

use super::desktop::Desktop;
use super::launcher::Launcher;
use super::xterm::Xterm;
use super::{Size, Windowed};
use crate::support::{Home, succeed};

const SETTINGS: &str = "
set -g default-terminal tmux-256color
set -g status off
set -g history-limit 10000
set -s set-clipboard on
";

/// The socket is in the home, which is the directory of every command.
const SOCKET: &str = "./tmux.socket";

pub(super) struct Tmux {
    xterm: Xterm,
    launcher: Launcher,
}

impl Tmux {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> Tmux {
        home.write("tmux.conf", SETTINGS);
        let client = [&["tmux", "-S", SOCKET, "-f", "tmux.conf", "new-session"], program].concat();
        Tmux { xterm: Xterm::open(home, size, &client), launcher: Launcher::new(home) }
    }

    fn ask(&self, command: &[&str]) -> String {
        succeed(self.launcher.command("tmux").args(["-S", SOCKET]).args(command))
    }
}

impl Windowed for Tmux {
    fn desktop(&mut self) -> &mut Desktop {
        self.xterm.desktop()
    }

    fn text(&mut self) -> String {
        self.ask(&["capture-pane", "-p", "-J", "-S", "-"])
    }

    fn displayed_text(&mut self) -> String {
        self.xterm.text()
    }

    fn title(&mut self) -> String {
        self.ask(&["display-message", "-p", "#{pane_title}"]).trim_end().to_owned()
    }
}
