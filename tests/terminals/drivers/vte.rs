//! VTE, the widget of GNOME Terminal and many others, in the window that `vte.py` gives it.

use serde_json::json;

use super::desktop::{Desktop, Server};
use super::remote::{self, Remote};
use super::{Size, Windowed};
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

impl Windowed for Vte {
    fn desktop(&mut self) -> &mut Desktop {
        &mut self.desktop
    }

    fn text(&mut self) -> String {
        self.remote.call(json!({"action": "text"}))
    }

    fn title(&mut self) -> String {
        self.remote.call(json!({"action": "title"}))
    }
}
