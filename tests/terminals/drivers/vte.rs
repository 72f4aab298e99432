//! VTE, the widget of GNOME Terminal and many others, in the window that `vte.py` gives it.

use serde_json::json;

use super::desktop::{Desktop, Server};
use super::remote::{self, Remote};
use super::{Button, Cell, Size, Terminal};
use crate::support::Home;

pub(super) struct Vte {
    desktop: Desktop,
    remote: Remote,
}

impl Vte {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> Vte {
        let listener = remote::listen(home);
        let server = Server::start(home);
        // Only the system's Python has the system's bindings.
        let mut python = server.command("/usr/bin/python3");
        python
            .arg(remote::source("vte.py"))
            .args([size.cols.to_string(), size.rows.to_string()])
            .args(program);
        // GTK would otherwise start a message bus, for accessibility and for its settings.
        python.env("NO_AT_BRIDGE", "1").env("GSETTINGS_BACKEND", "memory");
        Vte { desktop: Desktop::show(server, &mut python, size), remote: Remote::accept(&listener) }
    }
}

impl Terminal for Vte {
    fn text(&mut self) -> String {
        self.remote.call(json!({"action": "text"}))
    }

    fn title(&mut self) -> String {
        self.remote.call(json!({"action": "title"}))
    }

    fn clipboard(&mut self) -> String {
        self.desktop.clipboard()
    }

    fn resize(&mut self, size: Size) {
        self.desktop.resize(size);
    }

    fn press(&mut self, key: &str) {
        self.desktop.press(key);
    }

    fn click(&mut self, button: Button, cell: Cell) {
        self.desktop.click(button, cell);
    }

    fn paste(&mut self, text: &str) {
        self.desktop.paste(text);
    }
}
