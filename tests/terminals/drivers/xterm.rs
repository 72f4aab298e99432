//! A real xterm, read by its printer.

use std::path::PathBuf;

use super::desktop::{Desktop, Server};
use super::{Size, Windowed};
use crate::support::Home;
use crate::wait;

const PRINT_KEY: &str = "F12";
const FORM_FEED: char = '\x0c';

const RESOURCES: [&str; 14] = [
    "VT100.translations: #override <Key>F10: insert-selection(CLIPBOARD) \\n <Key>F12: print-everything()",
    "printerCommand: cat >>printed",
    "printAttributes: 0",
    // In closing a printer, xterm can miss its end and wait for good. So a form feed ends each print.
    "printerAutoClose: false",
    "printerFormFeed: true",
    // This joins wrapped rows.
    "printerNewLine: false",
    // OSC 52 is among the operations that xterm refuses by default.
    "disallowedWindowOps: GetSelection,GetIconTitle,GetWinTitle,SetXprop",
    // tmux names no selection when it passes OSC 52 on.
    "selectToClipboard: true",
    // These two make Alt and Backspace send what they do in every other terminal.
    "metaSendsEscape: true",
    "backarrowKey: false",
    "saveLines: 10000",
    "internalBorder: 0",
    "borderWidth: 0",
    "termName: xterm",
];

pub(super) struct Xterm {
    desktop: Desktop,
    printed: PathBuf,
}

impl Xterm {
    pub(super) fn open(home: &Home, size: Size, program: &[&str]) -> Xterm {
        Xterm::open_with(home, size, &[], program)
    }

    pub(super) fn open_with(home: &Home, size: Size, options: &[&str], program: &[&str]) -> Xterm {
        let server = Server::start(home);
        let mut xterm = server.command("xterm");
        xterm.args(options);
        for resource in RESOURCES {
            xterm.args(["-xrm", &format!("XTerm*{resource}")]);
        }
        // The test is no login, so it stays out of the list of users.
        xterm.args(["-ut", "-geometry", &format!("{}x{}", size.cols, size.rows), "-e"]).args(program);
        Xterm { desktop: Desktop::show(server, &mut xterm, size), printed: home.path("printed") }
    }
}

impl Windowed for Xterm {
    fn desktop(&mut self) -> &mut Desktop {
        &mut self.desktop
    }

    fn text(&mut self) -> String {
        std::fs::write(&self.printed, "").unwrap();
        self.desktop.press(PRINT_KEY);
        wait::until(|| {
            let printed = std::fs::read(&self.printed).unwrap();
            let printed = String::from_utf8_lossy(&printed);
            let page = printed.strip_suffix(FORM_FEED).ok_or(format!("xterm printed only {printed:?}"))?;
            Ok(page.to_owned())
        })
    }
}
