//! The terminals, each behind the same few things that a person does with one.

mod alacritty;
mod desktop;
mod kitty;
mod launcher;
mod remote;
mod screen;
mod tmux;
mod vte;
mod xterm;
mod xterm_js;

use crate::support::Home;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Size {
    pub cols: u16,
    pub rows: u16,
}

/// Counted from 1, as in mouse reports.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub col: u16,
    pub row: u16,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Button {
    Left,
    WheelUp,
    WheelDown,
}

pub(crate) struct Screenshot {
    pub width: usize,
    /// A cell's width and height.
    pub cell: (usize, usize),
    pub pixels: Vec<[u8; 3]>,
}

/// What is done to a terminal may take effect after the call has returned, but in the order of the calls.
pub(crate) trait Terminal {
    /// The scrollback and the screen, with wrapped rows joined.
    fn text(&mut self) -> String;

    /// The text that has reached the window. A multiplexer knows of text before its own terminal does.
    fn displayed_text(&mut self) -> String {
        self.text()
    }

    fn title(&mut self) -> String;

    /// It is empty if nothing was copied.
    fn clipboard(&mut self) -> String;

    fn resize(&mut self, size: Size);

    /// Keys have the names that X gives them, such as `Home` and `ctrl+Right`.
    fn press(&mut self, key: &str);

    fn click(&mut self, button: Button, cell: Cell);

    /// Keys that are pressed before the paste has arrived may overtake it.
    fn paste(&mut self, text: &str);

    /// `None` if it has no window.
    fn screenshot(&mut self) -> Option<Screenshot> {
        None
    }
}

/// A [`Terminal`] in an X window. Its desktop does whatever it has no way of its own for.
trait Windowed {
    fn desktop(&mut self) -> &mut desktop::Desktop;

    fn text(&mut self) -> String;

    fn displayed_text(&mut self) -> String {
        self.text()
    }

    fn title(&mut self) -> String {
        self.desktop().title()
    }

    fn resize(&mut self, size: Size) {
        self.desktop().resize(size);
    }
}

impl<T: Windowed> Terminal for T {
    fn text(&mut self) -> String {
        Windowed::text(self)
    }

    fn displayed_text(&mut self) -> String {
        Windowed::displayed_text(self)
    }

    fn title(&mut self) -> String {
        Windowed::title(self)
    }

    fn clipboard(&mut self) -> String {
        self.desktop().clipboard()
    }

    fn resize(&mut self, size: Size) {
        Windowed::resize(self, size);
    }

    fn press(&mut self, key: &str) {
        self.desktop().press(key);
    }

    fn click(&mut self, button: Button, cell: Cell) {
        self.desktop().click(button, cell);
    }

    fn paste(&mut self, text: &str) {
        self.desktop().paste(text);
    }

    fn screenshot(&mut self) -> Option<Screenshot> {
        Some(self.desktop().screenshot())
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Kitty,
    Xterm,
    /// xterm with sixels.
    Vt340,
    Vte,
    XtermJs,
    Alacritty,
    Tmux,
    Screen,
}

impl Kind {
    pub(crate) fn open(self, home: &Home, size: Size, program: &[&str]) -> Box<dyn Terminal> {
        match self {
            Kind::Kitty => Box::new(kitty::Kitty::open(home, size, program)),
            Kind::Xterm => Box::new(xterm::Xterm::open(home, size, program)),
            Kind::Vt340 => Box::new(xterm::Xterm::open_with(
                home,
                size,
                &["-ti", "vt340", "-bg", "black", "-fg", "white"],
                program,
            )),
            Kind::Vte => Box::new(vte::Vte::open(home, size, program)),
            Kind::XtermJs => Box::new(xterm_js::XtermJs::open(home, size, program)),
            Kind::Alacritty => Box::new(alacritty::Alacritty::open(home, size, program)),
            Kind::Tmux => Box::new(tmux::Tmux::open(home, size, program)),
            Kind::Screen => Box::new(screen::Screen::open(home, size, program)),
        }
    }

    /// The `TERM` that its programs get.
    pub(crate) fn term(self) -> &'static str {
        match self {
            Kind::Kitty => "xterm-kitty",
            Kind::Xterm | Kind::Vt340 => "xterm",
            Kind::Vte | Kind::XtermJs => "xterm-256color",
            Kind::Alacritty => "alacritty",
            Kind::Tmux => "tmux-256color",
            Kind::Screen => "screen-256color",
        }
    }
}
