//! An X server of its own for one terminal window, with a keyboard, a mouse and a clipboard.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;

use super::launcher::Launcher;
use super::{Button, Cell, Screenshot, Size};
use crate::support::{Guarded, Home, signal, succeed};
use crate::wait;

/// Each driver binds this key to a paste from the clipboard. No scenario presses it.
const PASTE_KEY: &str = "F10";

pub(super) struct Server {
    process: Guarded,
    launcher: Launcher,
}

impl Server {
    pub(super) fn start(home: &Home) -> Server {
        let launcher = Launcher::new(home);
        let mut xvfb = launcher.command("Xvfb");
        xvfb.args(["-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "1280x800x24"]);
        // On a busy machine a key can be down for long enough to repeat.
        xvfb.arg("-r");
        let mut process = Guarded(xvfb.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("Xvfb"));
        let mut number = String::new();
        BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut number).unwrap();
        assert!(!number.is_empty(), "Xvfb did not start");
        Server { process, launcher: launcher.with("DISPLAY", &format!(":{}", number.trim())) }
    }

    pub(super) fn command(&self, program: &str) -> Command {
        self.launcher.command(program)
    }
}

impl Drop for Server {
    /// A server that is killed outright leaves its socket behind.
    fn drop(&mut self) {
        signal(self.process.0.id().into(), Signal::SIGTERM);
        _ = self.process.0.wait();
    }
}

pub(super) struct Desktop {
    _terminal: Guarded,
    /// The `xclip` processes that may still offer the clipboard.
    owners: Vec<Guarded>,
    server: Server,
    window: String,
    cell_width: u16,
    cell_height: u16,
}

impl Desktop {
    /// Starts a terminal, whose window must hold `size` cells and no border, and gives it the keyboard.
    pub(super) fn show(server: Server, terminal: &mut Command, size: Size) -> Desktop {
        let log_path = server.launcher.path("terminal.log");
        let log = File::create(&log_path).unwrap();
        terminal.stdout(log.try_clone().unwrap()).stderr(log);
        let process = Guarded(terminal.spawn().unwrap_or_else(|error| panic!("{terminal:?}: {error}")));
        let search = ["search", "--onlyvisible", "--maxdepth", "1", "--class", "."];
        let window = wait::until(|| {
            let found =
                String::from_utf8(server.command("xdotool").args(search).output().unwrap().stdout).unwrap();
            let no_window = || format!("no window came: {}", std::fs::read_to_string(&log_path).unwrap());
            found.lines().next().map(str::to_owned).ok_or_else(no_window)
        });
        let geometry = succeed(server.command("xdotool").args(["getwindowgeometry", "--shell", &window]));
        let pixels = |name: &str| -> u16 {
            geometry.lines().find_map(|line| line.strip_prefix(name)).unwrap().parse().unwrap()
        };
        let desktop = Desktop {
            _terminal: process,
            owners: Vec::new(),
            server,
            window,
            cell_width: pixels("WIDTH=") / size.cols,
            cell_height: pixels("HEIGHT=") / size.rows,
        };
        // There is no window manager to do this.
        desktop.xdotool(&format!("windowmove {0} 0 0 windowfocus {0}", desktop.window));
        desktop
    }

    fn xdotool(&self, words: &str) -> String {
        succeed(self.server.command("xdotool").args(words.split(' ')))
    }

    pub(super) fn title(&self) -> String {
        self.xdotool(&format!("getwindowname {}", self.window)).trim_end().to_owned()
    }

    pub(super) fn resize(&self, size: Size) {
        let width = size.cols * self.cell_width;
        let height = size.rows * self.cell_height;
        self.xdotool(&format!("windowsize {} {width} {height}", self.window));
    }

    pub(super) fn screenshot(&self) -> Screenshot {
        let file = self
            .server
            .command("import")
            .args(["-silent", "-window", &self.window, "-depth", "8", "ppm:-"])
            .output();
        let file = file.expect("ImageMagick's import").stdout;
        let header: Vec<&[u8]> = file.splitn(5, u8::is_ascii_whitespace).collect();
        Screenshot {
            width: str::from_utf8(header[1]).unwrap().parse().unwrap(),
            cell: (self.cell_width.into(), self.cell_height.into()),
            pixels: header[4].as_chunks().0.to_vec(),
        }
    }

    pub(super) fn press(&self, key: &str) {
        self.xdotool(&format!("key --delay 0 {key}"));
    }

    pub(super) fn click(&self, button: Button, cell: Cell) {
        let x = cell.col * self.cell_width - self.cell_width / 2;
        let y = cell.row * self.cell_height - self.cell_height / 2;
        let number = match button {
            Button::Left => 1,
            Button::WheelUp => 4,
            Button::WheelDown => 5,
        };
        self.xdotool(&format!("mousemove {x} {y} click --delay 0 {number}"));
    }

    pub(super) fn paste(&mut self, text: &str) {
        self.copy(text);
        self.press(PASTE_KEY);
    }

    pub(super) fn clipboard(&self) -> String {
        self.selection("clipboard")
    }

    /// It is empty if nobody offers that selection.
    pub(super) fn selection(&self, name: &str) -> String {
        // xclip waits for good if the selection changes hands at the wrong moment.
        let output =
            self.server.command("timeout").args(["10", "xclip", "-out", "-selection", name]).output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    }

    fn copy(&mut self, text: &str) {
        let path = self.server.launcher.path("selection");
        std::fs::write(&path, text).unwrap();
        let mut xclip = self.server.command("xclip");
        // With `-quiet` it stays in the foreground, and so remains a child that can be ended.
        xclip
            .args(["-in", "-quiet", "-selection", "clipboard"])
            .arg(path)
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        self.owners.retain_mut(|owner| owner.0.try_wait().unwrap().is_none());
        self.owners.push(Guarded(xclip.spawn().expect("xclip")));
        wait::until(|| if self.clipboard() == text { Ok(()) } else { Err("xclip did not copy".to_owned()) });
    }
}
