//! xterm.js, the terminal of VS Code, without a browser. `xterm_js.js` runs it on a pty that is made here.

use std::os::fd::OwnedFd;

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{Winsize, tcsetwinsize};
use serde_json::json;

use super::launcher::Launcher;
use super::remote::{self, Remote};
use super::{Button, Cell, Kind, Size, Terminal};
use crate::support::{Guarded, Home};

pub(super) struct XtermJs {
    _node: Guarded,
    _program: Guarded,
    master: OwnedFd,
    remote: Remote,
}

fn set_size(master: &OwnedFd, size: Size) {
    tcsetwinsize(master, Winsize { ws_col: size.cols, ws_row: size.rows, ws_xpixel: 0, ws_ypixel: 0 })
        .unwrap();
}

impl XtermJs {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> XtermJs {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = openpt(flags).unwrap();
        unlockpt(&master).unwrap();
        set_size(&master, size);
        let slave = ioctl_tiocgptpeer(&master, flags).unwrap();

        let launcher = Launcher::new(home);
        let mut job = launcher.command("setsid");
        // These are the variables that VS Code sets.
        job.envs([("TERM", Kind::XtermJs.term()), ("COLORTERM", "truecolor"), ("TERM_PROGRAM", "vscode")]);
        job.stdin(slave.try_clone().unwrap()).stdout(slave.try_clone().unwrap()).stderr(slave);
        let program = Guarded(job.arg("--ctty").args(program).spawn().unwrap());

        let listener = remote::listen(home);
        let mut node = launcher.command("node");
        node.arg(remote::source("xterm_js.js")).args([size.cols.to_string(), size.rows.to_string()]);
        let node = Guarded(node.stdin(master.try_clone().unwrap()).spawn().expect("node"));
        XtermJs { _node: node, _program: program, master, remote: Remote::accept(&listener) }
    }
}

impl Terminal for XtermJs {
    fn text(&mut self) -> String {
        self.remote.call(json!({"action": "text"}))
    }

    fn title(&mut self) -> String {
        self.remote.call(json!({"action": "title"}))
    }

    fn clipboard(&mut self) -> String {
        self.remote.call(json!({"action": "clipboard"}))
    }

    fn resize(&mut self, size: Size) {
        self.remote.call(json!({"action": "resize", "cols": size.cols, "rows": size.rows}));
        set_size(&self.master, size);
    }

    fn press(&mut self, key: &str) {
        self.remote.call(json!({"action": "press", "key": key}));
    }

    fn click(&mut self, button: Button, cell: Cell) {
        let button = format!("{button:?}");
        self.remote.call(json!({"action": "click", "button": button, "col": cell.col, "row": cell.row}));
    }

    fn paste(&mut self, text: &str) {
        self.remote.call(json!({"action": "paste", "text": text}));
    }
}
