//! Starting a session's program. It looks at the caller's directories and may ask the name service, so it
//! runs off the daemon's thread.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::daemon::environment::Origin;
use crate::daemon::session::{Program, Spawned};
use crate::daemon::{Fallible, integration, invalid};
use crate::os::shell;
use crate::screen::Size;

pub(super) struct Launch {
    /// Empty for a shell.
    pub command: Vec<OsString>,
    /// The `shell` setting.
    pub shell: Option<String>,
    pub shell_integration: bool,
    pub origin: Origin,
    pub socket: PathBuf,
    pub id: u64,
    pub name: String,
    pub size: Size,
    pub cell_size: (u16, u16),
}

impl Launch {
    /// Returns the program, and its words as the person would give them.
    pub(super) fn run(self) -> Fallible<(Spawned, Vec<OsString>)> {
        let command = if self.command.is_empty() { self.shell_words()? } else { self.command.clone() };
        let mut words = command.clone();
        let mut variables = self.origin.for_program(&self.socket, self.id, &self.name);
        if self.shell_integration {
            integration::inject(&mut words, &mut variables, &self.socket);
        }
        let spawned = Program::spawn(&words, variables, &self.origin, self.size, self.cell_size)?;
        Ok((spawned, command))
    }

    fn shell_words(&self) -> Fallible<Vec<OsString>> {
        let words = shell::setting_words(self.shell.as_deref().unwrap_or_default()).map_err(invalid)?;
        let mut words: Vec<OsString> = words.into_iter().map(OsString::from).collect();
        if words.is_empty() {
            words.push(self.origin.shell());
        }
        // ssh would have given the person a login shell, and its command got none.
        if self.origin.is_remote && words.len() == 1 && takes_login_option(&words[0]) {
            words.push("-l".into());
        }
        Ok(words)
    }
}

fn takes_login_option(shell: &OsStr) -> bool {
    let name = Path::new(shell).file_name().unwrap_or_default().as_bytes();
    let known =
        ["sh", "ash", "bash", "csh", "dash", "fish", "ksh", "mksh", "nu", "tcsh", "xonsh", "yash", "zsh"];
    known.iter().any(|known| known.as_bytes() == name)
}
