//! What a scenario is played on: a terminal, a shell in it, and for one of the two routes scrmux.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use nix::sys::stat::Mode;

use crate::drivers::{Kind, Size, Terminal};
use crate::lacks::{self, Lack};
use crate::support::Home;
use crate::tty::Tty;
use crate::wait;

/// Not 80x24, so that a size which was never passed on shows.
pub(crate) const FIRST_SIZE: Size = Size { cols: 90, rows: 26 };

/// The terminal's shell. It takes its commands from a pipe, so that they are not among the text that is judged.
const OUTER_SHELL: &str = r#"
printenv TERM >term
printenv HOME >home
tty >outer-tty
while read -r command <&3; do eval "$command" 3<&-; done 3<commands
"#;

/// The session's program only holds its tty open for the test.
const SESSION_PROGRAM: &str = "sh -c 'tty >session-tty; exec sleep infinity'";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    /// The program is straight on the terminal.
    Bare,
    /// The program is in a session, to which the terminal is attached.
    Scrmux,
}

pub(crate) struct Stage {
    pub kind: Kind,
    pub route: Route,
    pub terminal: Box<dyn Terminal>,
    /// The terminal's own tty.
    pub outer: Tty,
    commands: File,
    marks: usize,
    /// It is dropped last, and then ends every process that is left.
    pub home: Home,
}

/// Waits for a line that a shell writes to a file.
#[track_caller]
fn written_line(home: &Home, name: &str) -> String {
    wait::until(|| {
        let text = String::from_utf8(home.read(name)).unwrap();
        text.strip_suffix('\n').map(str::to_owned).ok_or(format!("the shell never wrote {name}"))
    })
}

impl Stage {
    pub(crate) fn open(kind: Kind, route: Route) -> Stage {
        let home = Home::new();
        // The scenarios compare all that the terminal shows with what it shows bare.
        home.configure("hints = false");
        nix::unistd::mkfifo(&home.path("commands"), Mode::S_IRUSR | Mode::S_IWUSR).unwrap();
        // Opened for reading too, a pipe does not wait for its other end.
        let commands = File::options().read(true).write(true).open(home.path("commands")).unwrap();
        let shell = home.write("outer-shell", OUTER_SHELL);
        let terminal = kind.open(&home, FIRST_SIZE, &["sh", shell.to_str().unwrap()]);
        let outer = Tty::open(&written_line(&home, "outer-tty"));
        assert_eq!(written_line(&home, "term"), kind.term());
        // It is by this variable that the home finds the processes to end.
        assert_eq!(Path::new(&written_line(&home, "home")), home.path(""));
        wait::until_equal("the terminal's size", FIRST_SIZE, || outer.size());
        Stage { kind, route, terminal, outer, commands, marks: 0, home }
    }

    pub(crate) fn lacks(&self, lack: Lack) -> bool {
        lacks::of(self.kind).contains(&lack)
    }

    /// Has the terminal's shell run a command, after those that it was given before.
    pub(crate) fn run(&mut self, command: &str) {
        writeln!(self.commands, "{command}").unwrap();
    }

    /// Starts the program on an empty screen, and returns its tty, which is raw.
    pub(crate) fn start_program(&mut self) -> Tty {
        let program = self.start_unattached_program();
        self.attach(&program);
        program
    }

    /// A bare program is on the terminal at once, and one in a session only after `attach`.
    pub(crate) fn start_unattached_program(&mut self) -> Tty {
        let program = match self.route {
            Route::Bare => self.outer.duplicate(),
            Route::Scrmux => {
                self.run(&format!("scrmux new main -d -- {SESSION_PROGRAM} >/dev/null"));
                Tty::open(&written_line(&self.home, "session-tty"))
            }
        };
        program.make_raw();
        program
    }

    pub(crate) fn attach(&mut self, program: &Tty) {
        if self.route == Route::Scrmux {
            self.run("scrmux attach main; echo $? >attach-status");
            wait::until_equal("the session's size", FIRST_SIZE, || program.size());
        }
        self.catch_up(program);
    }

    /// Starts a program in a new pane on one `side` of another, and returns its tty, which is raw.
    pub(crate) fn split(&mut self, pane: &str, side: &str, name: &str) -> Tty {
        let program = format!("tty >{name}-tty; exec sleep infinity");
        self.home.ok(&["split", pane, side, "--name", name, "--", "sh", "-c", &program]);
        let tty = Tty::open(&written_line(&self.home, &format!("{name}-tty")));
        tty.make_raw();
        tty
    }

    /// Presses the keys that detach, and waits until the shell has its terminal back.
    pub(crate) fn detach(&mut self) {
        self.terminal.press("ctrl+backslash");
        self.terminal.press("d");
        assert_eq!(written_line(&self.home, "attach-status"), "0", "the status of `scrmux attach`");
    }

    /// Waits until the terminal has taken in all that was printed. To know that, it prints a new mark at
    /// the start of the cursor's row.
    #[track_caller]
    pub(crate) fn catch_up(&mut self, tty: &Tty) {
        self.marks += 1;
        let mark = format!("<mark {}>", self.marks);
        tty.print(&format!("\r{mark}\r"));
        self.expect_text(&mark);
    }

    #[track_caller]
    pub(crate) fn expect_text(&mut self, wanted: &str) {
        wait::until(|| {
            let text = self.terminal.displayed_text();
            if text.contains(wanted) {
                Ok(())
            } else {
                Err(format!("{wanted:?} is not in\n{}", text.trim_end()))
            }
        });
    }

    #[track_caller]
    pub(crate) fn expect_title(&mut self, wanted: &str) {
        wait::until_equal("the title", wanted.to_owned(), || self.terminal.title());
    }

    /// The terminal's scrollback and screen, without empty lines and the marks of `catch_up`.
    pub(crate) fn lines(&mut self) -> Vec<String> {
        let is_mark = |line: &str| line.starts_with("<mark ") && line.ends_with('>');
        let text = self.terminal.text();
        text.lines()
            .map(str::trim_end)
            .filter(|line| !line.is_empty() && !is_mark(line))
            .map(str::to_owned)
            .collect()
    }

    /// Resizes the terminal, and waits until the program knows and the terminal has been redrawn.
    #[track_caller]
    pub(crate) fn resize(&mut self, program: &Tty, size: Size) {
        self.terminal.resize(size);
        wait::until_equal("the program's size", size, || program.size());
        self.catch_up(program);
    }

    /// All input that has not been read yet. A key that is pressed now shows where that ends.
    #[track_caller]
    pub(crate) fn rest_of_input(&mut self, tty: &Tty) -> String {
        self.terminal.press("period");
        let mut input = tty.read_until("a full stop", |input| input.ends_with('.'));
        input.pop();
        input
    }

    /// What a program reads when a key is pressed.
    #[track_caller]
    pub(crate) fn input_from_key(&mut self, tty: &Tty, key: &str) -> String {
        self.terminal.press(key);
        // The next key must wait, or it would make one sequence with an Escape.
        tty.read_until(key, |input| !input.is_empty()) + &self.rest_of_input(tty)
    }

    /// What a program reads when a text is pasted. The last word of the text must be in it only once.
    #[track_caller]
    pub(crate) fn input_from_paste(&mut self, tty: &Tty, text: &str) -> String {
        let last_word = text.split_whitespace().next_back().unwrap();
        self.terminal.paste(text);
        tty.read_until("the end of the paste", |input| input.contains(last_word)) + &self.rest_of_input(tty)
    }
}
